"""Releases that know no council check evidence with its proof as they check any other."""

import json

from kovacs_core.evidence.case_file import write_case
from tests.release.releases import since
from tests.support.harness import GOLDEN

RECORDED = GOLDEN / "witnessed"
CARDS = "--trust", RECORDED / "alice.card", "--trust", RECORDED / "bob.card"


def found(report):
    return report["verdict"], report["owner"]["verified"], report["consumer"]["verified"]


def test_evidence_with_a_proof_verifies(release, tmp_path):
    for command in "verify", "dispute":
        shown = release.kovacs(tmp_path, "evidence", command, RECORDED / "alice.evidence", *CARDS, "--json")
        assert found(json.loads(shown)) == ("delivered", True, True)


@since("0.2.0")  # The first with case files.
def test_a_case_with_a_proof_verifies(release, tmp_path):
    with (tmp_path / "alice.case").open("wb") as file:
        write_case(file, ["one"], lambda _, part: part.write((RECORDED / "alice.evidence").read_bytes()))
    (finding,) = json.loads(release.kovacs(tmp_path, "evidence", "verify", tmp_path / "alice.case", *CARDS, "--json"))
    assert found(finding["report"]) == ("delivered", True, True)

"""What the report says of the proof that the council witnessed an entry."""

import io
import json
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from kovacs_core.evidence.case import check_case
from kovacs_core.evidence.case_file import write_case
from kovacs_core.evidence.trust import Trust
from kovacs_core.evidence.verifier import Verifier
from kovacs_core.model.report import EvidenceReport
from kovacs_core.model.usage import Outcome
from kovacs_core.node.create import create_joined_node
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.proto import rights_pb2
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.system.home import Home
from kovacs_core.tlog.proof import Proof
from kovacs_core.tlog.tree import Frontier, heights
from kovacs_core.wire.messages import message_of, value_of
from tests.plugins.idp.support import new_issuer
from tests.support import tlog
from tests.support.cheater import acting_as
from tests.support.council import COUNCIL, COUNCIL_KEY, NOW_MS, countersigned, key, naming, next_version, replaced
from tests.support.harness import GOLDEN, kovacs
from tests.support.issuing import Authority
from tests.support.joining import KEY
from tests.support.pair import Pair
from tests.support.people import card_of, friends
from tests.support.witnessed import give_council_keys

PEOPLE = friends("alice", "bob")
DONE, OTHER = (Pair(people=PEOPLE).offer().finish() for _ in range(2))
BUNDLE = countersigned(next_version(None, naming()))
ELECTED = BUNDLE.with_council(key(7), replaced(COUNCIL, COUNCIL_KEY, key(7)), NOW_MS)
THEN = datetime.fromtimestamp(NOW_MS // 1000, UTC)


def proven(pair=DONE, outcome=Outcome.COMPLETED, by=COUNCIL_KEY, now_ms=NOW_MS):
    """The fields of evidence whose entry is in the record."""
    sealed, under = pair.entries[outcome], tlog.delegation(by)
    proof = tlog.proof(tlog.tree([*tlog.leaves(5), sealed.payload, b"later"]), 5, under, now_ms)
    return {"entry": sealed.payload, "content_key": sealed.content_key, "record_proof": proof, "delegation": under.raw}


def trust(*bundles, council=None):
    return Trust([*map(card_of, PEOPLE), *(each.text().encode() for each in bundles)], council=council)


def verify(fields, *bundles, council=None):
    return Verifier(trust(*bundles, council=council)).verify(io.BytesIO(DONE.evidence(**fields)))


def dispute(owners, consumers, bundle=BUNDLE):
    files = DONE.evidence(**owners), DONE.evidence("consumer", **consumers)
    return Verifier(trust(bundle)).judge([io.BytesIO(each) for each in files])


def judgement(report):
    return report.verdict, report.summary, report.reasons, report.owner, report.consumer, report.set_aside


def test_it_says_by_when_and_by_whom_also_over_the_api():
    report = verify(proven(), BUNDLE)
    assert report.witnessed == THEN
    assert (
        report.witness
        == f"The council with the fingerprint {COUNCIL.fingerprints[-1]} had witnessed the entry by {THEN}."
    )
    assert judgement(report) == judgement(verify({}, BUNDLE))
    assert value_of(EvidenceReport, message_of(rights_pb2.EvidenceReport, report)) == report


@pytest.mark.parametrize(
    ("fields", "bundles", "words"),
    [
        ({}, [BUNDLE], "holds no proof"),
        (proven(), [], "cannot be checked, since you gave no profile"),
        (proven(), [next_version(None, naming())], "cannot be checked, since you gave no profile"),
        (proven(by=key(9)), [BUNDLE], "of another council"),
        (proven(by=key(7)), [BUNDLE], "newer than your profile"),
        (proven() | {"record_proof": proven(OTHER)["record_proof"]}, [BUNDLE], "of another entry"),
        (proven() | {"record_proof": b"\xff"}, [BUNDLE], "damaged"),
        (proven() | {"record_proof": proven()["record_proof"][:-9]}, [BUNDLE], "damaged"),
        (proven() | {"delegation": b""}, [BUNDLE], "damaged"),
        (proven() | {"delegation": tlog.delegation(origin="other").raw}, [BUNDLE], "damaged"),
        (
            proven() | {"entry": b"", "content_key": b"", "record_proof": tlog.proof(tlog.tree([b""]), 0)},
            [BUNDLE],
            "damaged",
        ),
    ],
)
def test_a_proof_that_shows_nothing_is_explained_and_leaves_the_verdict_alone(fields, bundles, words):
    report = verify(fields, *bundles)
    assert (report.witnessed, words in report.witness, "forged" in report.witness) == (None, True, False)
    assert judgement(report) == judgement(verify({}, *bundles))


def test_a_proof_under_a_former_key_counts_and_is_called_that():
    elected = ELECTED.countersigned.council
    for bundles, known in ([ELECTED], None), ([BUNDLE, ELECTED], None), ([BUNDLE], elected), ([ELECTED], COUNCIL):
        report = verify(proven(), *bundles, council=known)
        assert (report.witnessed, "former key" in report.witness) == (THEN, True)
        assert "different councils" not in report.reasons[-1]
    assert "former key" not in verify(proven(by=key(7)), ELECTED).witness


def test_the_council_that_the_node_knows_stays_when_a_file_brings_another():
    puppet = KeyHistory.begin(Side.COUNCIL, [public_of(key(9))])
    rival = countersigned(next_version(BUNDLE, naming(council=puppet)), key(9), puppet)
    assert verify(proven(by=key(9)), rival, BUNDLE, council=COUNCIL).witnessed is None
    assert "different councils" in verify(proven(by=key(9)), rival, council=COUNCIL).reasons[-1]


def test_in_a_dispute_the_earliest_proof_counts_and_a_bad_one_spoils_nothing():
    later = proven(now_ms=NOW_MS + 5000)
    for owners, consumers in (later, proven()), ({}, proven()), (proven(), later | {"delegation": b"x"}):
        assert dispute(owners, consumers).witnessed == THEN
    assert dispute({}, proven()).witness.startswith("File 2: The council")
    assert dispute(proven(now_ms=1000), proven(by=key(7)), ELECTED).witnessed == THEN


def test_a_witnessed_entry_that_differs_from_what_was_signed_lends_the_usage_no_time():
    false = proven(outcome=Outcome.UNACKNOWLEDGED, now_ms=NOW_MS - 5000)
    report = dispute({}, false)
    assert (report.witnessed, "that entry differs from what was signed" in report.witness) == (None, True)
    assert dispute(proven(), false).witnessed == THEN


def test_each_usage_of_a_case_has_its_own_answer():
    parts = {"one": DONE.evidence(**proven()), "two": OTHER.evidence()}
    write_case(file := io.BytesIO(), list(parts), lambda name, part: part.write(parts[name]))
    assert [each.report.witnessed for each in check_case(file, None, trust(BUNDLE)).findings] == [THEN, None]


def test_a_proof_adds_less_than_4_kb_at_a_million_entries():
    # The longest path is in the leftmost subtree, and a path's length does not depend on the hashes.
    entry, under = DONE.entries[Outcome.COMPLETED].payload, tlog.delegation(origin="o" * 128)
    million = Frontier(1_000_000, tuple(bytes(32) for _ in heights(1_000_000)))
    longest = Proof(524_287, (bytes(32),) * (million.size - 1).bit_length(), b"")
    real = Proof.from_bytes(tlog.proof(tlog.tree([entry], million), million.size, under))
    fields = {"record_proof": real.to_bytes(), "delegation": under.raw}
    assert verify(fields, BUNDLE).witnessed == THEN
    fields["record_proof"] = replace(longest, checkpoint=real.checkpoint).to_bytes()
    assert len(DONE.evidence(**fields)) - len(DONE.evidence()) < 4000


def test_the_golden_evidence_is_still_witnessed():
    folder = GOLDEN / "witnessed"
    anchors = [(folder / name).read_bytes() for name in ("company.profile", "alice.card", "bob.card")]
    with (folder / "alice.evidence").open("rb") as file:
        report = Verifier(anchors).verify(file)
    assert (report.verdict, report.consumer.verified, report.witnessed) == ("delivered", True, THEN)


def joined_home(folder, agreed, bundle):
    create_joined_node(Home(folder / "home"), CompanyLayer.of(agreed.latest, bundle), "carol@example.org", {}, {})
    return folder / "home"


def shown(home, evidence, *options):
    (file := home.parent / "evidence").write_bytes(evidence)
    return json.loads(kovacs(home, "evidence", "verify", file, "--json", *options).stdout)


def test_a_stopped_node_checks_with_the_countersigned_version_that_its_user_has_not_agreed_to(tmp_path):
    old, new = (Authority(new_issuer(tmp_path / name)) for name in ("old", "new"))
    first = next_version(None, old.settings)
    home = joined_home(tmp_path, first, countersigned(next_version(first, naming(new.settings))))
    for authority in old, new:
        report = shown(home, authority.exchange.evidence(**proven(authority.exchange)), "--pinned")
        assert (report["consumer"]["verified"], datetime.fromisoformat(report["witnessed"])) == (True, THEN)


def test_where_people_vouch_for_each_other_the_nodes_council_counts_with_and_without_cards(tmp_path):
    home, evidence = joined_home(tmp_path, BUNDLE, BUNDLE), DONE.evidence(**proven())
    (card := tmp_path / "bob.card").write_bytes(card_of(PEOPLE[1]))
    for options in (), ("--trust", card):
        report = shown(home, evidence, *options)
        assert (report["consumer"]["verified"], datetime.fromisoformat(report["witnessed"])) == (bool(options), THEN)
    assert "had witnessed the entry by" in kovacs(home, "evidence", "verify", tmp_path / "evidence").stdout
    (home / "joined.toml").write_text((home / "joined.toml").read_text().replace("END KOVACS BUNDLE", "END"))
    assert shown(home, evidence)["witnessed"] is None


def test_without_a_council_a_later_version_withdraws_at_once_and_lends_only_with_consent(tmp_path):
    old, new = (Authority(new_issuer(tmp_path / name)) for name in ("old", "new"))
    first = next_version(None, old.settings)
    second = SignedProfile.sign(KEY, new.settings, "", first.latest, NOW_MS, [old.fingerprint])
    home = joined_home(tmp_path, first, ProfileBundle.of(second))
    for authority, words in (old, "has withdrawn"), (new, "cannot be checked"):
        (tmp_path / "evidence").write_bytes(authority.exchange.evidence())
        assert words in kovacs(home, "evidence", "verify", tmp_path / "evidence", "--pinned", status=1).stderr
        assert not shown(home, authority.exchange.evidence())["consumer"]["verified"]  # As in every release.


async def test_a_councils_node_that_joined_no_company_checks_with_what_it_has_countersigned(make_company, tmp_path):
    authority, (council,) = Authority(new_issuer(tmp_path / "issuer")), make_company("council", start=False).people
    give_council_keys(council)
    async with acting_as(council) as node:
        node.membership.adopt(countersigned(next_version(None, naming(authority.settings))), running=False)
    evidence = authority.exchange.evidence(**proven(authority.exchange))
    assert (report := shown(council.home, evidence, "--pinned"))["witnessed"]
    assert report["consumer"]["verified"]
    Home(council.home).countersigned_profile.unlink()  # As after a restore.
    async with acting_as(council):
        assert shown(council.home, evidence, "--pinned") == report

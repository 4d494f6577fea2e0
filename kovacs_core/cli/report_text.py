"""A verifier's conclusions in words."""

from collections.abc import Sequence
from itertools import count
from typing import TYPE_CHECKING

from kovacs_core.cli.output import print_value, size
from kovacs_core.cli.usage_text import print_messages
from kovacs_core.model.report import EvidenceReport, SeenFile, Signer
from kovacs_core.model.selection import in_words
from kovacs_core.plugin.commands import print_table, say
from kovacs_core.plugin.errors import CorruptError

if TYPE_CHECKING:
    from kovacs_core.evidence.case import Case


def print_case(case: "Case", as_json: bool) -> None:
    if as_json:
        print_value(case.findings)
    else:
        say(f"Usages: {case.usages}. With a proven delivery: {case.delivered}. Not accepted: {case.refused}.")
        numbers = count(1)
        for finding in case.findings:
            say("")
            say(f"== Usage {next(numbers)} of {case.usages}" if finding.counts else "== Not counted as a usage")
            if finding.report:
                print_report(finding.report)
            else:
                say(finding.failure)
        print_seen(case.files, case.anchors)
    if case.refused:
        raise CorruptError(f"Parts of the case that cannot be accepted: {case.refused}. The report names each.")


def print_seen(files: Sequence[SeenFile], anchors: Sequence[SeenFile]) -> None:
    for heading, seen in (("Files:", files), ("Anchors:", anchors)):
        _print_list(heading, [f"{each.name}: {each.description} SHA-256 {each.sha256}" for each in seen] or ["None."])


def _print_list(heading: str, lines: Sequence[str]) -> None:
    if lines:
        say("")
        say(heading)
    for line in lines:
        say(f"- {line}")


def _signer(signer: Signer) -> str:
    name = f" ({signer.name})" if signer.name and signer.verified else ""
    standing = "verified by your anchors" if signer.verified else "NOT VERIFIED"
    return f"{signer.id}{name}: {standing}; {signer.scheme} key {signer.fingerprint}"


def print_report(result: EvidenceReport) -> None:
    say(result.summary)
    say("")
    rows = [
        ("Consumer", _signer(result.consumer)),
        ("Owner", _signer(result.owner)),
        ("Data", in_words(result.data)),
        *(("Content", f"{each.name}: {size(each.size)}, SHA-256 {each.sha256}") for each in result.contents),
        *(("Unproven copy", f"{each.name}: {size(each.size)}, SHA-256 {each.sha256}") for each in result.unproven_copy),
        ("When", result.time.astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")),
        ("Why", result.justification + (" (rectified by both)" if result.rectified else "")),
        ("Tool", result.tool),
        ("Access", result.kind),
    ]
    print_table((), [row for row in rows if row[1]])
    print_messages(result.messages)
    _print_list("Reasons:", result.reasons)
    _print_list("Who vouched for the consumer:", result.consumer.vouched_by)
    _print_list("Who vouched for the owner:", result.owner.vouched_by)
    _print_list("Beside the verdict, the council's record:", [result.witness])
    _print_list("Beside the verdict, the ledger:", result.ledger)
    _print_list("This does not prove:", result.limits)

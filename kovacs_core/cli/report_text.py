"""A verifier's conclusions in words."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from kovacs_core.cli.output import print_value, size
from kovacs_core.cli.usage_text import print_messages
from kovacs_core.model.report import EvidenceReport, Signer
from kovacs_core.model.selection import in_words
from kovacs_core.plugin.commands import print_table, say
from kovacs_core.plugin.errors import CorruptError

if TYPE_CHECKING:
    from kovacs_core.evidence.case import Finding


def print_case(findings: Sequence["Finding"], as_json: bool) -> None:
    if as_json:
        print_value(findings)
    for number, finding in enumerate(() if as_json else findings, 1):
        say(f"== Usage {number} of {len(findings)}")
        if finding.report:
            print_report(finding.report)
        else:
            say(finding.failure)
        say("")
    if failed := sum(not finding.report for finding in findings):
        raise CorruptError(f"Parts of the case that cannot be accepted: {failed} of {len(findings)}.")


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
        ("When", result.time.astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")),
        ("Why", result.justification + (" (rectified by both)" if result.rectified else "")),
        ("Tool", result.tool),
        ("Access", result.kind),
        ("Ledger", "" if result.block is None else f"the entry is in block {result.block:,}"),
    ]
    print_table((), [row for row in rows if row[1]])
    print_messages(result.messages)
    for heading, lines in (("Reasons:", result.reasons), ("This does not prove:", result.limits)):
        say("")
        say(heading)
        for line in lines:
            say(f"- {line}")

"""A verifier's conclusions in words."""

from collections.abc import Sequence
from itertools import count
from typing import TYPE_CHECKING

from kovacs_core.cli.output import print_value, size
from kovacs_core.cli.usage_text import access_words, data_words, print_messages
from kovacs_core.language import keeping_words
from kovacs_core.language.log_words import behalf_words, purpose_words
from kovacs_core.model.report import EvidenceReport, ProvenDatum, SeenFile, Signer
from kovacs_core.model.stated import NO_TITLES, contribution_in, without_on_behalf_of
from kovacs_core.plugin.commands import print_table, say
from kovacs_core.plugin.errors import CorruptError

if TYPE_CHECKING:
    from kovacs_core.evidence.case import Case


def print_case(case: "Case", as_json: bool) -> None:
    if as_json:
        print_value(case.findings)
    else:
        say(f"Usages: {case.usages}. With a proven delivery: {case.delivered}. Not accepted: {case.refused}.")
        if case.outside_agreement:
            say(f"Outside the works agreement: {case.outside_agreement}.")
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


def _content(datum: ProvenDatum) -> str:
    name = "the masked figure" if contribution_in([datum.name]) else datum.name
    return f"{name}: {size(datum.size)}, SHA-256 {datum.sha256}"


def print_report(result: EvidenceReport) -> None:
    titles = NO_TITLES.at_time_of(result)
    say(result.summary)
    _print_list("Beside the verdict, this lies OUTSIDE THE WORKS AGREEMENT:", result.outside_agreement)
    say("")
    rows = [
        ("Consumer", _signer(result.consumer)),
        ("Owner", _signer(result.owner)),
        ("Data", data_words(result.data, titles)),
        *(("Content", _content(each)) for each in result.contents),
        *(("Unproven copy", _content(each)) for each in result.unproven_copy),
        ("When", result.time.astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")),
        ("Purpose", purpose_words(result.data, titles)),
        ("Why", without_on_behalf_of(result.justification) + (" (rectified by both)" if result.rectified else "")),
        ("Tool", result.tool),
        ("On behalf of", behalf_words(result.on_behalf_of)),
        ("Access", access_words(result.kind, result.data)),
    ]
    print_table((), [row for row in rows if row[1]])
    print_messages(result.messages)
    _print_list("Reasons:", result.reasons)
    _print_list("Who vouched for the consumer:", result.consumer.vouched_by)
    _print_list("Who vouched for the owner:", result.owner.vouched_by)
    _print_list("Beside the verdict, the works agreement:", result.agreement)
    kept = keeping_words.about_history(result.keeping, result.consumer.id)
    _print_list("Beside the verdict, what the consumer signed about keeping the data:", kept)
    _print_list("Beside the verdict, the council's record:", [result.witness])
    _print_list("Beside the verdict, the ledger:", result.ledger)
    _print_list("This does not prove:", result.limits)

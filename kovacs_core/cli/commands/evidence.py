"""`kovacs evidence`."""

import contextlib
import io
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kovacs_core.cli.access import running, up_or_down
from kovacs_core.cli.options import Force, UsageId
from kovacs_core.cli.output import print_value, progress_bar
from kovacs_core.cli.report_text import print_case, print_report, print_seen
from kovacs_core.cli.saving import open_input, refuse_to_overwrite, report_saved, saving, seekable
from kovacs_core.common.stdout import stdout_to_stderr
from kovacs_core.plugin.commands import HomeOption, JsonOption, tell
from kovacs_core.plugin.errors import InvalidInputError, KovacsError
from kovacs_core.plugin.text import read_file
from kovacs_core.system.home import Home

if TYPE_CHECKING:
    from kovacs_core.evidence.trust import Trust as Trusted
    from kovacs_core.proto.evidence_pb2 import Transcript
    from kovacs_core.protocol.record import Record

app = typer.Typer(help="Export and verify the proof of a usage.", no_args_is_help=True)
_MAX_ANCHOR_BYTES = 4 << 20
Out = Annotated[Path, typer.Option(metavar="FILE", help="Where to write it, or - for standard output.")]
Trust = Annotated[
    list[Path] | None,
    typer.Option(metavar="ANCHOR_FILE", help="A card, signed profile, issuer key or root that you trust."),
]
Pinned = Annotated[bool, typer.Option("--pinned", help="Also trust the company's profile that your node has.")]
LedgerOption = Annotated[
    str | None, typer.Option("--ledger", metavar="PROFILE", help="Also look for the entry on this profile's ledger.")
]
Extract = Annotated[Path | None, typer.Option(metavar="FOLDER", help="Write the data that it holds there.")]


@app.command()
def export(
    usage_id: UsageId,
    out: Out,
    with_data: Annotated[bool, typer.Option("--with-data", help="Include the data, as the node has them.")] = False,
    data: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Include your own copy of each datum, in order.")
    ] = None,
    hold: Annotated[bool, typer.Option("--hold", help="Also place a legal hold, so that nothing erases it.")] = False,
    without_rebuttal: Annotated[
        bool, typer.Option("--without-rebuttal", help="Leave out the ciphertext that shows a wrong key.")
    ] = False,
    with_messages: Annotated[bool, typer.Option("--with-messages", help="Include what you wrote each other.")] = False,
    force: Force = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a usage's evidence, which anyone can verify. It names both parties, and holds no data unless you say so."""
    from kovacs_core.evidence.file import EvidenceFile

    with up_or_down(home) as client:
        head = io.BytesIO()
        client.export_evidence(usage_id, head, without_rebuttal=True, with_messages=with_messages)
        transcript = EvidenceFile.read(io.BytesIO(head.getvalue())).evidence.transcript
        refuse_to_overwrite(out, force, transcript.hello)  # The hello's nonce identifies the usage.
        with saving(out, force=force) as file:
            if data:
                file.write(head.getvalue())
                file.writelines(_from_copies(transcript, client.evidence_salt(usage_id), data))
            else:
                client.export_evidence(
                    usage_id, file, with_data=with_data, without_rebuttal=without_rebuttal, with_messages=with_messages
                )
        if hold:
            client.set_hold(usage_id, True)
        usage = client.usage(usage_id)
        rebuttal = client.stakes(usage_id).rebuttal and (with_data or not without_rebuttal)
    included = bool(data or with_data)
    holds = "Whoever gets it can read the data." if included else "It holds no data."
    if included and usage.statistic:
        holds = "With it, the works council could work out the figure."
    if rebuttal:
        holds = "It holds the ciphertext as your rebuttal. Parts of the data may be readable."
    result = {"file": str(out), "with_data": included, "rebuttal": rebuttal, "hold": usage.hold}
    report_saved(out, as_json, result, f"Wrote {out}. {holds}")
    if not usage.hold:
        tell(f"If this may become a dispute, keep the usage from being erased: `kovacs hold {usage.id[:8]}`.")


def _from_copies(transcript: "Transcript", salt: bytes, paths: Sequence[Path]) -> Iterator[bytes]:
    from kovacs_core.evidence.file import rebuild_ciphertext
    from kovacs_core.protocol.record import Record

    record = Record(transcript)
    if len(paths) != len(record.purpose.data):
        raise InvalidInputError(f"Give --data once for each of these, in this order: {', '.join(record.purpose.data)}.")
    with contextlib.ExitStack() as stack:
        copies = [stack.enter_context(open_input(path)) for path in paths]
        pieces = (piece for copy in copies for piece in iter(lambda c=copy: c.read(1 << 20), b""))  # type: ignore[misc]
        sizes = [path.stat().st_size for path in paths]
        yield from rebuild_ciphertext(record, salt, sizes, pieces)


@app.command()
def case(
    usage_ids: Annotated[list[str], typer.Argument(metavar="ID...", help="The usages' ids, or their beginnings.")],
    out: Out,
    with_data: Annotated[bool, typer.Option("--with-data", help="Include the data, as the node has them.")] = False,
    without_messages: Annotated[bool, typer.Option("--without-messages", help="Leave out the messages.")] = False,
    hold: Annotated[bool, typer.Option("--hold", help="Also place a legal hold on each.")] = False,
    force: Force = False,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write the evidence of several usages, with their messages, as one case file."""
    with up_or_down(home) as client:
        usages = {usage.id: usage for usage in map(client.usage, usage_ids)}
        refuse_to_overwrite(out, force, None)
        with saving(out, force=force) as file:
            lacking = client.export_case(list(usages), file, with_data=with_data, with_messages=not without_messages)
        for usage_id in usages if hold else ():
            client.set_hold(usage_id, True)
        readable = with_data or any(client.stakes(usage_id).rebuttal for usage_id in usages)
    holds = "Whoever gets it may be able to read the data." if readable else "It holds no data."
    result = {"file": str(out), "usages": list(usages), "with_data": readable, "without_data": lacking}
    report_saved(out, as_json, result, f"Wrote {out}. Usages in it: {len(usages)}. {holds}")
    if lacking:
        tell(f"No data could be included for: {', '.join(each[:8] for each in lacking)}.")
    if not hold and not all(usage.hold for usage in usages.values()):
        tell("If this may become a dispute, keep each usage from being erased: `kovacs hold ID`.")


@app.command()
def erasures(out: Out, force: Force = False, home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Write the signed requests and receipts of your erasures, for a dispute about a usage that you have erased."""
    with up_or_down(home) as client:
        content = client.export_erasures()
    refuse_to_overwrite(out, force, content)
    with saving(out, force=force) as file:
        file.write(content)
    report_saved(out, as_json, {"file": str(out)}, f"Wrote {out}. It names nobody.")


@app.command()
def verify(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The evidence, or a case file.")],
    trust: Trust = None,
    pinned: Pinned = False,
    ledger: LedgerOption = None,
    extract: Extract = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say what an evidence file proves, and what it does not. It needs no node and no network."""
    _examine([file], False, _anchors(trust or [], pinned, home), ledger, extract, as_json)


@app.command()
def dispute(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="One party's evidence.")],
    other: Annotated[
        Path | None, typer.Argument(metavar="OTHER_FILE", help="The other's evidence or erasures.")
    ] = None,
    trust: Trust = None,
    pinned: Pinned = False,
    ledger: LedgerOption = None,
    extract: Extract = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Weigh one or both parties' files, and give a reasoned verdict."""
    _examine([file, other] if other else [file], True, _anchors(trust or [], pinned, home), ledger, extract, as_json)


def _anchors(paths: list[Path], pinned: bool, home: Path | None) -> "Trusted":
    """The node's council always counts. Its anchors do only if asked for, since they can vouch for any name."""
    from kovacs_core.evidence.former_trust import FormerTrust
    from kovacs_core.evidence.own_anchors import NAME, OwnAnchors
    from kovacs_core.evidence.trust import Trust as Trusted

    try:
        own = OwnAnchors.of(Home.find(home))
    except (KovacsError, OSError) as error:
        tell(f"This computer's profile cannot be read, and plays no part. {error}")
        own = OwnAnchors()
    files, names = [read_file(each, _MAX_ANCHOR_BYTES) for each in paths], list(map(str, paths))
    if not pinned:
        return Trusted(files, names, council=own.council)
    earlier = FormerTrust(Home.find(home), partial(_version_in_log, home), files, names)
    return Trusted([*files, *own.profiles], [*names, *[NAME] * len(own.profiles)], own.withdrawn, own.council, earlier)


def _version_in_log(home: Path | None, record: "Record") -> bytes | None:
    """Only a running node is asked, since checking evidence must never wait for a store or its passphrase."""
    from kovacs_core.onboarding.own_usages import version_in_log

    with running(home) as client:
        return version_in_log(client, record)


def _examine(
    paths: list[Path], judge: bool, anchors: "Trusted", ledger: str | None, extract: Path | None, as_json: bool
) -> None:
    from kovacs_core.evidence.case import check_case
    from kovacs_core.evidence.case_file import is_case
    from kovacs_core.evidence.ledger import find_on_ledger
    from kovacs_core.evidence.part import file_name, seen_file
    from kovacs_core.evidence.verifier import Verifier, ask_ledger
    from kovacs_core.profile.document import find_profile

    find = partial(find_on_ledger, find_profile(ledger, Path.cwd())) if ledger else None
    verifier, names = Verifier(anchors), list(map(str, paths))
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(seekable(open_input(path))) for path in paths]
        if any(map(is_case, files)):
            if extract:
                raise InvalidInputError("--extract works on one usage's evidence. Export that alone.")
            other = files[1] if files[1:] else None
            with stdout_to_stderr():
                checked = check_case(files[0], other, anchors, names=names, dispute=judge, find=find)
            print_case(checked, as_json)
            return
        try:
            with stdout_to_stderr(), progress_bar() as progress:
                progress("Checking the signatures and the key", 0, 0)
                result = verifier.judge(files, names) if judge else verifier.verify(files[0], names[0])
                if find:
                    progress("Reading the ledger", 0, 0)
                    result = verifier.with_ledger(ask_ledger(find, verifier.entries()))
        except KovacsError:
            if not as_json:
                print_seen([seen_file(file_name(n + 1, names[n]), file) for n, file in enumerate(files)], anchors.seen)
            raise
        if extract:
            for name, pieces in groupby(verifier.contents(result), key=lambda piece: piece[0]):
                with saving(extract / name) as out:
                    out.writelines(piece for _, piece in pieces)
    if as_json:
        print_value(result)
    else:
        print_report(result)
        print_seen(result.files, result.anchors)

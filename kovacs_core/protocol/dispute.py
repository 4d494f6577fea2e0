"""From examined files to a reasoned verdict, in plain words."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import product

from kovacs_core.language.log_words import datum_words
from kovacs_core.model.keeping import KeepingState
from kovacs_core.model.report import EvidenceReport, Signer, Verdict
from kovacs_core.model.selection import needs_agreement
from kovacs_core.model.stated import NO_TITLES, on_behalf_of_in
from kovacs_core.model.usage import Role
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.proto.peer_pb2 import Erasure
from kovacs_core.protocol import erasure, keeping
from kovacs_core.protocol.evidence import Examined, entry_fault
from kovacs_core.protocol.message import SignedMessage

_SUMMARIES = {
    Verdict.DELIVERED: Text("Delivered: {consumer} received {data} from {owner}."),
    Verdict.NOT_PROVEN: Text("Not proven: {consumer} asked {owner} for {data}, but no delivery is proven."),
    Verdict.WRONG_KEY: Text("The owner sent a wrong key: {owner} did not let {consumer} read {data}."),
    Verdict.ENTRY_DIFFERS: Text("The entry differs from what {consumer} and {owner} signed."),
    Verdict.UNRELATED: Text("The files do not belong together."),
}
# Whole sentences, so that they can be translated. Each pair has what the asker signed, and what the other confirmed.
_ERASED = {
    Role.OWNER: (
        Text("The owner signed a request to erase this usage."),
        Text(
            "The consumer's node confirmed that it had erased this usage. A node may do that without asking its user."
        ),
    ),
    Role.CONSUMER: (
        Text("The consumer signed a request to erase this usage."),
        Text("The owner's node confirmed that it had erased this usage. A node may do that without asking its user."),
    ),
}
_REPLACED = {
    Role.OWNER: (
        Text("The owner signed a rectification that was to replace this usage."),
        Text("The consumer's node confirmed that a rectified usage had replaced this one."),
    ),
    Role.CONSUMER: (
        Text("The consumer signed a rectification that was to replace this usage."),
        Text("The owner's node confirmed that a rectified usage had replaced this one."),
    ),
}
_MAY_HAVE_LOST = {
    Role.OWNER: Text("So the owner may no longer have its evidence of this usage, or a rebuttal."),
    Role.CONSUMER: Text("So the consumer may no longer have its evidence of this usage, or a rebuttal."),
}
_WOULD_BE = {
    Verdict.DELIVERED: Text("By the signatures alone, the verdict would be: delivered."),
    Verdict.NOT_PROVEN: Text("By the signatures alone, the verdict would be: not-proven."),
    Verdict.WRONG_KEY: Text("By the signatures alone, the verdict would be: wrong-key."),
}


def describe(file: Examined) -> EvidenceReport:
    """What one file shows by itself."""
    return _report([file], file.verdict, [file.reason, *filter(None, [entry_fault(file, [file])])])


def judge(files: Sequence[Examined], erasures: Sequence[Erasure] | None) -> EvidenceReport:
    """`erasures` is None unless a party has brought a file of them."""
    if len({file.record.signed_request for file in files}) > 1:
        first = judge(files[:1], erasures)
        if files[0].verdict is files[1].verdict and (corrects(files[0], files[1]) or corrects(files[1], files[0])):
            same = Text(
                "Both files are about one usage, which both parties have corrected. It counts once. Shown is the first "
                "file. The second gives this reason: “{reason}”",
                files[1].record.purpose.justification,
            )
            return replace(first, reasons=(*first.reasons, same))
        reasons: list[str] = [
            Text("They record two different requests. Shown is the first."),
            Text("By itself it gives: {summary}", first.summary),
        ]
        return _report(files[:1], Verdict.UNRELATED, [*reasons, *first.reasons])
    verdict, reasons = _delivery(files)
    faults = [entry_fault(file, files) for file in files if file.entry]
    if faults and all(faults):
        reasons = [
            *dict.fromkeys(faults),
            Text("Entries are not signed, so either party could have made it; the signed request is what counts."),
            _WOULD_BE[verdict],
            *reasons,
        ]
        verdict = Verdict.ENTRY_DIFFERS if verdict is not Verdict.WRONG_KEY else verdict
    elif any(faults):
        reasons.append(
            Text("One file has an entry that differs, and the other one that is right. Entries are not signed.")
        )
    if erasures is not None:
        reasons += _erasure_facts(files, erasures)
    return _report(files, verdict, reasons)


def corrects(later: Examined, earlier: Examined) -> bool:
    """A rectification points to nothing. It repeats the parties, the data's names, the outcome and the millisecond."""

    def facts(file: Examined) -> tuple[object, ...]:
        return file.owner.id, file.consumer.id, file.record.purpose.data, file.record.time_ms

    def order(file: Examined) -> tuple[bool, int, bytes]:
        return file.record.rectified, file.record.request.time_ms, file.record.signed_request

    # Otherwise one party could sign for the other, with a key of its own making.
    signers = ((later.owner, earlier.owner), (later.consumer, earlier.consumer))
    same_people = all(new.verified or new.fingerprint == old.fingerprint for new, old in signers)
    # Whoever holds the original can cut it short, and it then shows no delivery.
    same_usage = facts(later) == facts(earlier) and later.verdict in (earlier.verdict, Verdict.DELIVERED)
    return later.record.rectified and same_people and same_usage and order(later) > order(earlier)


def _delivery(files: Sequence[Examined]) -> tuple[Verdict, list[str]]:
    if wrong := next((file for file in files if file.verdict is Verdict.WRONG_KEY), None):
        return Verdict.WRONG_KEY, [wrong.reason]
    delivered = next((file for file in files if file.verdict is Verdict.DELIVERED), None)
    if delivered is None:
        return Verdict.NOT_PROVEN, list(dict.fromkeys(file.reason for file in files))
    if (last := max(file.last_round for file in files)) > delivered.last_round:
        return Verdict.NOT_PROVEN, [
            Text(
                "The owner signed round {last} after the key in round {last_round}. "
                "The consumer could not have known which value to try.",
                last,
                delivered.last_round,
            )
        ]
    return Verdict.DELIVERED, [delivered.reason]


def _erasure_facts(files: Sequence[Examined], erasures: Sequence[Erasure]) -> list[str]:
    """They never change the verdict: a node confirms an erasure by itself, so a signature on one is no consent."""
    facts = []
    for each, file in product(erasures, files):
        signers, asker = erasure.signers(file.record, each), erasure.asker(each)
        asked, confirmed = (_REPLACED if erasure.is_replacement(each) else _ERASED)[asker]
        if asker in signers:
            facts += [asked, _MAY_HAVE_LOST[asker]]
        if asker.other in signers:
            facts += [confirmed, _MAY_HAVE_LOST[asker.other]]
    return list(dict.fromkeys(facts)) or [Text("None of the erasures that were brought is about this usage.")]


def _thread(files: Sequence[Examined]) -> list[SignedMessage]:
    """The messages of all files, each after the one that its sender had last seen. Their times are only claims."""
    messages = {message.digest: message for file in files for message in file.messages}

    def depth(message: SignedMessage) -> int:
        return 1 + depth(messages[message.previous]) if message.previous in messages else 0

    return sorted(messages.values(), key=lambda message: (depth(message), message.time_ms))


def _called(signer: Signer) -> str:
    return signer.id if signer.verified else Text("someone who claims to be {who}", signer.id)


def _data(names: Sequence[str]) -> str:
    """A name with a hash or a purpose is put into words. The report has the signed names too."""
    return joined((datum_words(name, NO_TITLES) if needs_agreement(name) else name for name in names), ", ")


def _report(files: Sequence[Examined], verdict: Verdict, reasons: Sequence[str]) -> EvidenceReport:
    file, purpose = files[0], files[0].record.purpose
    owner = next((each.owner for each in files if each.owner.verified), file.owner)
    contents = next((each.contents for each in files if each.contents), ())
    copy = next((each.unproven_copy for each in files if each.unproven_copy), ())
    anonymous, thread = not file.consumer.verified, _thread(files)
    if {message.previous for message in thread} - {b"", *(message.digest for message in thread)}:
        reasons = [*reasons, Text("A message refers to an earlier one that is not here.")]
    kept = tuple(keeping.history(file.record, (statement for each in files for statement in each.statements)))
    on_behalf_of = on_behalf_of_in(purpose.justification)
    limits = {
        Text(
            "Who the signers are: you gave no card or key to trust, and anyone can make a key in any name."
        ): anonymous,
        Text("That the owner's key is theirs: only the consumer's signature names them."): not (
            anonymous or owner.verified
        ),
        Text("What the data were: they are not in the file, so it shows the receipt of the key alone."): not (
            contents or copy
        ),
        Text("What the data were: the file holds a copy, but a corrected usage has no signature on that."): bool(copy),
        Text("That it is a further usage: a rectification replaces the one with the same time."): file.record.rectified,
        Text("That the other party has no rebuttal: only one side's file was seen."): len(files) == 1
        and verdict is not Verdict.UNRELATED,
        Text("That these are all the messages, that each arrived, or that their times are true."): bool(thread),
        Text("That the consumer's statements about keeping the data are true, or that it made no later one."): any(
            each.state != KeepingState.NO_REPORT for each in kept
        ),
        Text("That the person for whom the tool says that it asked had any part in it."): bool(on_behalf_of),
        Text("That the stated reason and tool are true, or what became of the data."): True,
    }
    names = {"consumer": _called(file.consumer), "owner": _called(owner), "data": _data(purpose.data)}
    senders = {Role.OWNER: owner.id, Role.CONSUMER: file.consumer.id}
    return EvidenceReport(
        verdict=verdict,
        summary=Text.of(_SUMMARIES[verdict].templates, names, "", None, ""),
        owner=owner,
        consumer=file.consumer,
        data=purpose.data,
        justification=purpose.justification,
        tool=purpose.tool,
        kind=purpose.kind,
        time=datetime.fromtimestamp(file.record.time_ms / 1000, UTC),
        rectified=file.record.rectified,
        contents=contents,
        block=None,
        reasons=tuple(reasons),
        limits=tuple(limit for limit, applies in limits.items() if applies),
        unproven_copy=copy,
        messages=tuple(message.shown(senders[message.kind.writer]) for message in thread),
        on_behalf_of=on_behalf_of,
        keeping=kept,
    )

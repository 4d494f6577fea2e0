"""What the codes in the council's answer mean to the consumer."""

from kovacs_core.model.sum import MissingMember
from kovacs_core.plugin.errors import KovacsError, NotFoundError, RefusedError, StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto.release_pb2 import SumAnswer
from kovacs_core.protocol.release import REFUSALS, UNCOUNTED

_KINDS: dict[str, type[KovacsError]] = {
    "no-team": NotFoundError,
    "not-council": StateError,
    "no-roster": StateError,
    "not-ended": StateError,
}


def refusal(answer: SumAnswer) -> KovacsError:
    code = answer.refusal[:40]
    if (words := REFUSALS.get(code)) is None:
        return RefusedError("The council's node refuses for a reason that is new, {reason!r}. | Update Kovacs.", code)
    text = Text.of(words.templates, {"subject": answer.subject[:400]}, code, words.action, "")
    return _KINDS.get(code, RefusedError)(text)


def missing(person: str, code: str) -> MissingMember:
    words = UNCOUNTED.get(code) or Text("The council's node does not count them.")
    return MissingMember(person, code[:40], Text.of(words.templates, {}, code[:40], words.action, ""))

"""Signs, short of proof, that this node has another profile than its colleagues. The caller holds one lock."""

from collections.abc import Iterator

from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.node.company.alarms import HEADLINE
from kovacs_core.plugin.wording import Action, Text
from kovacs_core.store.budget import DAY
from kovacs_core.store.items import Items
from kovacs_core.system.clock import Clock

_ALONE_DAYS = 14
_COMPARED = "last comparison of profiles"
FACTS = (_COMPARED,)
_MAX_REMEMBERED = 1000


class SingledOut:
    def __init__(self, facts: Items, clock: Clock) -> None:
        self._facts = facts
        self._clock = clock
        self.other_key: set[str] = set()
        """The peers that are of another company, as far as their keys tell."""

    def note_key(self, peer: str, *, differs: bool) -> None:
        if not differs:
            self.other_key.discard(peer)
        elif len(self.other_key) < _MAX_REMEMBERED:
            self.other_key.add(peer)

    def begin_counting(self) -> None:
        """The two weeks without a comparison count from the first start."""
        if not self._facts.get(_COMPARED):
            self.note_comparison()

    def note_comparison(self) -> None:
        if abs(self._clock.now() - float(self._facts.get(_COMPARED) or 0)) >= DAY:
            self._facts.put(_COMPARED, str(self._clock.now()).encode())

    def warnings(self) -> Iterator[Notice]:
        if self.other_key:
            text = Text(
                "Colleagues whose profile is signed with another key than yours: {count}, such as {other_key}. "
                "One of you may have been singled out. | Compare the fingerprints.",
                len(self.other_key),
                min(self.other_key),
            )
            yield Notice(Topic.COMPANY, "other key", text, Gravity.ATTENTION, headline=HEADLINE)
        if (compared := self._facts.get(_COMPARED)) and self._clock.now() - float(compared) > _ALONE_DAYS * DAY:
            text = Text(
                "For two weeks, your node has compared your company's profile with no colleague. "
                "You may be missing a later version. | Check that you can reach others.",
                action=Action.OPEN_PEOPLE,
            )
            yield Notice(Topic.COMPANY, "alone", text, Gravity.ATTENTION)

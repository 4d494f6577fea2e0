"""Who has joined, and whose node ignores the council. Every node tells its standing, and only the council's keeps it.

The standing goes with a visit, and not on the card. A card is passed on and stays, so it would still call a node sound
that has gone back to an old release. And whoever can be asked for data can also be visited.
"""

import asyncio
import contextlib
import secrets
from collections.abc import Iterator
from datetime import UTC, date, datetime

from kovacs_core.model import member
from kovacs_core.model.member import Member
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.roster import Roster
from kovacs_core.node.contribution_key import contribution_key
from kovacs_core.node.council.keys import CouncilKeys
from kovacs_core.node.council.pins import Pins, fingerprint
from kovacs_core.node.membership import Membership
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.runtime.service import Noticing
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto.members_pb2 import Meeting, Standing
from kovacs_core.proto.peer_pb2 import Cards
from kovacs_core.protocol.key_history import KeyHistory, public_of
from kovacs_core.store.database import StoreError
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

VERSION = 1
VISITS = 16
"""How many further peers the council's node visits in each interval of discovery."""
_HASH_BYTES = 32


class Members(Noticing):
    def __init__(
        self, keys: CouncilKeys, membership: Membership, directory: Directory, store: Store, pins: Pins, clock: Clock
    ) -> None:
        self._keys = keys
        self._membership = membership
        self._directory = directory
        self._stored = stored = store.meetings
        self._pins = pins
        self._clock = clock
        self._meetings = {person: Meeting.FromString(raw) for person, raw in stored.items().items()}
        self._unsaved: set[str] = set()
        self._store = store
        self._own_key = b""
        self._own_key_waits = False
        if membership.bundle:
            self._load_own_key()

    def own_standing(self, peer: str) -> Standing:
        """As it is told to that peer. Does not block."""
        if (bundle := self._membership.bundle) is None:
            return Standing()
        standing = Standing(joined=True, contribution_key=self._own_key, key_waits=self._pins.waits(peer))
        if signature := bundle.countersigned:
            standing.council, standing.serial = signature.council.hashes[-1], signature.version.serial
        return standing

    def own_fingerprint(self) -> str:
        """Of the key that signs this node's contributions. Blocks."""
        return fingerprint(public_of(contribution_key(self._store)))

    def notices(self) -> Iterator[Notice]:
        if self._own_key_waits:
            text = Text(
                "The works council has been told another key in your name than the one that it knows, so you count "
                "in no new sum. That happens with a new node, or if someone poses as you. "
                "| Read your key's fingerprint out to the council: {fingerprint}.",
                fingerprint(self._own_key),
            )
            headline = Text("Your key awaits the council.")
            yield Notice(Topic.COUNCIL, "own key waits", text, Gravity.ATTENTION, headline=headline)

    def to_visit(self) -> list[str]:
        """First those whom it has not met today. Does not block."""
        if self._keys.held is None:
            return []
        everyone, today = self._directory.ids(), self._today()
        secrets.SystemRandom().shuffle(everyone)
        return sorted(everyone, key=lambda each: each in self._meetings and self._meetings[each].day == today)[:VISITS]

    async def met(self, person: str, theirs: Cards) -> None:
        """`theirs` is their first frame of a visit. It writes once a day for each person, and at a change."""
        said, council = theirs.standing, self._membership.council
        if self._membership.bundle and not self._own_key:
            await asyncio.to_thread(self._load_own_key)
        if council and person == council.id and self._own_key:
            self._own_key_waits = said.key_waits
        if self._keys.held is None:
            return
        if self._pins.is_news(person, said.contribution_key):
            with contextlib.suppress(StoreError):
                await asyncio.to_thread(self._pins.told, person, said.contribution_key)
        standing = Standing(joined=said.joined, council=said.council[:_HASH_BYTES], serial=said.serial)
        meeting = Meeting(
            version=VERSION, day=self._today(), standing=standing if theirs.HasField("standing") else None
        )
        if meeting != self._meetings.get(person) or person in self._unsaved:
            self._meetings[person] = meeting
            self._unsaved.add(person)
            with contextlib.suppress(StoreError):  # The disk is full, and the next meeting tries again.
                await asyncio.to_thread(self._stored.put, person, meeting.SerializeToString())
                self._unsaved.discard(person)

    def everyone(self, roster: Roster | None = None) -> list[Member]:
        """By their ids, with those whom only the roster has. Blocks."""
        if (held := self._keys.held) is None:
            raise StateError(Text("Only the council's node knows who has joined. $ Run this command there."))
        names, meetings = self._directory.shown_names(), dict(self._meetings)
        positions, found = roster.by_id if roster else {}, []
        for person in sorted(names.keys() | meetings.keys() | positions.keys()):
            meeting, key, position = meetings.get(person), self._pins.pinned(person), positions.get(person)
            state = _state(meeting, held[1]) if meeting else member.UNKNOWN if person in names else member.NO_NODE
            found.append(
                Member(
                    id=person,
                    name=names.get(person, ""),
                    state=state,
                    serial=meeting.standing.serial if meeting and state == member.HONOURS else 0,
                    last_met=date.fromisoformat(meeting.day) if meeting else None,
                    sums=member.KEY_WAITS if self._pins.waits(person) else member.JOINED if key else member.NOT_JOINED,
                    fingerprint=fingerprint(key) if key else "",
                    on_roster=position is not None,
                    team=position.team if position else "",
                )
            )
        return found

    def _load_own_key(self) -> None:
        with contextlib.suppress(StoreError):  # The disk is full, and the next meeting tries again.
            self._own_key = public_of(contribution_key(self._store))

    def _today(self) -> str:
        return datetime.fromtimestamp(self._clock.now(), UTC).date().isoformat()


def _state(meeting: Meeting, council: KeyHistory) -> str:
    if not meeting.HasField("standing"):
        return member.OLD_RELEASE
    if not meeting.standing.joined:
        return member.NOT_JOINED
    if not meeting.standing.council:
        return member.UNAWARE
    return member.HONOURS if meeting.standing.council in council.hashes else member.OTHER_COUNCIL

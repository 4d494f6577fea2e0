"""What the user is told about the roster: her own place in it, and why it may not count."""

import hashlib
import json
from collections.abc import Iterator

from kovacs_core.language.roster_words import place, waits
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.roster import ABOUT_ROSTER, Position
from kovacs_core.node.roster.held import Held
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.store.budget import DAY
from kovacs_core.store.items import Items
from kovacs_core.system.clock import Clock

_OWN = "own position"
_DAYS = 30


class PositionNews:
    """Every method blocks."""

    def __init__(self, me: str, items: Items, clock: Clock) -> None:
        self._me = me
        self._items = items
        self._clock = clock

    def save(self, held: Held) -> None:
        if held.approved and (position := held.approved.by_id.get(self._me)) != self._stored()[0]:
            fields = [position.team, position.manager] if position else []
            self._items.put(_OWN, json.dumps({"version": 1, "position": fields, "since": self._clock.now()}).encode())

    def notices(self, held: Held) -> Iterator[Notice]:
        approved, latest = (each.by_id.get(self._me) if each else None for each in (held.approved, held.latest))
        stored, since = self._stored()
        is_recent = approved != stored or (since and self._clock.now() - since < _DAYS * DAY)
        if held.approved and is_recent:
            headline = Text("Your place in the company's roster has changed.")
            text = joined([headline, place(approved)])
            yield Notice(Topic.COMPANY, _key("position", approved), text, summary=headline, headline=headline)
        if held.approved and latest != approved:
            headline = Text("A roster that the works council has not signed changes your team or your manager.")
            effect = Text("Until the council signs it, it can only take access away.")
            text = joined([headline, Text("It says: {place}", place(latest)), effect])
            yield Notice(Topic.COMPANY, _key("waiting position", latest), text, summary=headline, headline=headline)

    def _stored(self) -> tuple[Position | None, float]:
        stored = json.loads(self._items.get(_OWN) or "{}")
        return Position(self._me, *stored["position"]) if stored.get("position") else None, stored.get("since", 0)


def about_rosters(held: Held) -> Iterator[Notice]:
    choice = held.choice
    if held.signers.is_disputed and choice.countersigned:
        text = Text(
            "No roster counts while your node knows two works councils, so no manager gets anything by it. "
            "| Say which council is yours. $ `kovacs company confirm-council` does that."
        )
        yield Notice(Topic.COMPANY, "roster disputed", text, Gravity.ATTENTION, ABOUT_ROSTER)
    if lapsed := choice.lapsed:
        if lapsed.council_key:
            text = Text(
                "Roster {serial} no longer counts, since the works council has replaced the key that countersigned it. "
                "| The council must sign it again. Your node then gets that from colleagues.",
                lapsed.serial,
            )
        else:
            text = Text(
                "Roster {serial} no longer counts, since your company has replaced the key that signed it. "
                "| The company must sign a new one. Your node then gets that from colleagues.",
                lapsed.serial,
            )
        gravity = Gravity.NOTE if choice.approved else Gravity.ATTENTION
        yield Notice(Topic.COMPANY, f"roster lapsed {lapsed.digest.hex()}", text, gravity, ABOUT_ROSTER)
    elif choice.latest and not choice.countersigned and held.signers.needs_council:
        yield Notice(Topic.COMPANY, f"roster waits {choice.latest.serial}", waits(choice.latest.serial))
    if twin := choice.twin:
        text = Text(
            "Your company has signed two different rosters with the serial {serial}. "
            "| Tell your company, or your works council. This ends with the next roster.",
            twin.serial,
        )
        yield Notice(Topic.COMPANY, f"roster twice {twin.serial}", text, Gravity.ATTENTION, ABOUT_ROSTER)


def _key(kind: str, position: Position | None) -> str:
    content = f"{position.team}\t{position.manager}" if position else ""
    return f"{kind} {hashlib.sha256(content.encode()).hexdigest()[:16]}"

"""What a roster changes, for the council that is to countersign it."""

from collections import Counter
from collections.abc import Iterator, Sequence

from kovacs_core.model.roster import Move, Roster
from kovacs_core.plugin.wording import Text

MANY = 15
"""Whoever manages that many, and twice as many as before, is pointed out."""
_NAMED = 10


def moves(before: Roster, after: Roster) -> list[Move]:
    """First those who get another team or manager, then those who join, then those who leave."""
    ids = sorted(before.by_id.keys() | after.by_id.keys())
    found = [Move(person, before.by_id.get(person), after.by_id.get(person)) for person in ids]
    changed = [each for each in found if each.before != each.after]
    return sorted(changed, key=lambda each: (each.after is None, each.before is None))


def new_managers(before: Roster, after: Roster) -> str:
    had = _reports(before)
    found = [f"{who} ({count})" for who, count in _reports(after).most_common() if who not in had]
    return Text("New managers, with how many people they manage: {names}.", _some(found)) if found else ""


def warnings(before: Roster, after: Roster, min_groups: Sequence[int]) -> Iterator[str]:
    """`min_groups` are those of the profile's statistics."""
    had, has = _reports(before), _reports(after)
    if many := [f"{who} ({had[who]} → {n})" for who, n in has.most_common() if n >= max(MANY, 2 * had[who])]:
        yield Text("These would manage many more people than before: {names}.", _some(many))
    if outside := [who for who, _ in has.most_common() if who not in after.by_id]:
        yield Text("These managers are not on the roster themselves: {names}.", _some(outside))
    named: set[str] = set()
    for least in sorted(set(min_groups)):
        small = {
            team: f"{team} ({len(members)})"
            for team, members in sorted(after.teams.items())
            if len(members) < least and team not in named and not 0 < len(before.teams.get(team, ())) < least
        }
        if small:
            named.update(small)
            yield Text(
                "These teams would be too small for a statistic that needs {least} people: {names}.",
                least,
                _some(list(small.values())),
            )
    if 2 * len(before.by_id.keys() - after.by_id.keys()) > len(before.positions):
        yield Text("More than half of the people would leave the roster. | Ask whether the export is complete.")


def _reports(roster: Roster) -> Counter[str]:
    return Counter(each.manager for each in roster.positions if each.manager)


def _some(names: Sequence[str]) -> str:
    shown = ", ".join(names[:_NAMED])
    return Text("{named} and {more:,} more", shown, len(names) - _NAMED) if len(names) > _NAMED else shown

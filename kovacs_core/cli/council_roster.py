"""`kovacs council sign`, for a roster."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.confirmation import confirm
from kovacs_core.cli.output import warn
from kovacs_core.cli.profile_files import save_roster
from kovacs_core.cli.saving import report_saved
from kovacs_core.model.roster import MAX_MOVES_AT_ONCE, Move, Position, RosterReview
from kovacs_core.plugin.commands import tell
from kovacs_core.plugin.errors import StateError

SHOWN_MOVES = 50


def countersign_roster(
    content: bytes, out: Path, home: Path | None, *, show_all: bool, yes: bool, force: bool, as_json: bool
) -> None:
    with up_or_down(home) as client:
        review = client.review_roster(content, count=MAX_MOVES_AT_ONCE if show_all else SHOWN_MOVES)
        moves = list(review.moves)
        while show_all and len(moves) < review.changes:
            if (more := client.review_roster(content, first=len(moves), count=MAX_MOVES_AT_ONCE)).id != review.id:
                raise StateError("Another roster has come meanwhile. Try again.")
            moves += more.moves
    for line in _lines(review, moves):
        tell(line)
    if rest := review.changes - len(moves):
        warn(f"{rest:,} more changes are not shown. --all shows them.")
    for warning in review.warnings:
        warn(warning)
    confirm(yes or review.is_countersigned, "A countersignature cannot be taken back.")
    with up_or_down(home) as client:
        signing = client.countersign_roster(review.id, content)
    save_roster(out, signing.file, force)
    result = {"file": str(out), "serial": review.serial, "fingerprint": signing.desk.fingerprint}
    passing = "While this node runs, it passes the roster on to employees. Do not publish the file."
    report_saved(out, as_json, result, f"Wrote roster {review.serial}, countersigned, to {out}. {passing}")
    for note in signing.notes:
        tell(note)


def _lines(review: RosterReview, moves: Iterable[Move]) -> Iterator[str]:
    yield f"Roster {review.serial}, signed with the key {review.fingerprint}"
    yield f"People: {review.people:,}. Teams: {review.teams:,}."
    if review.is_countersigned:
        yield "The council has countersigned it already."
        return
    since = f"Since the countersigned roster {review.last_serial}" if review.last_serial else "All is new"
    yield f"{since}. Moving: {review.moving:,}. Joining: {review.joining:,}. Leaving: {review.leaving:,}."
    for each in moves:
        if each.before and each.after:
            yield f"- {each.id} moves from {_place(each.before)} to {_place(each.after)}"
        elif position := each.after or each.before:
            yield f"- {each.id} {'joins' if each.after else 'leaves'} {_place(position)}"
    if review.new_managers:
        yield review.new_managers


def _place(position: Position) -> str:
    return f"{repr(position.team) if position.team else 'no team'} (manager: {position.manager or 'none'})"

"""A person's place in the roster, in the same words for the terminal, the pages and notices."""

from kovacs_core.model.roster import Position, RosterState
from kovacs_core.plugin.wording import Text, joined


def place(position: Position | None) -> str:
    if position is None:
        return Text("You are not on the roster.")
    team = Text("Your team is “{team}”.", position.team) if position.team else Text("You are in no team.")
    manager = Text("Your manager is {who}.", position.manager) if position.manager else Text("You have no manager.")
    return joined([team, manager])


def waits(serial: int) -> str:
    return Text("Roster {serial} can only take access away until your works council has countersigned it.", serial)


def state_lines(state: RosterState) -> list[str]:
    lines = []
    if state.serial:
        if state.is_countersigned:
            source = Text("Roster {serial} says so, and the works council has countersigned it.", state.serial)
        else:
            source = Text("Roster {serial} says so. Only your company has signed it.", state.serial)
        lines.append(joined([place(state.position), source]))
    if state.waiting_serial:
        waiting = waits(state.waiting_serial)
        is_same = state.serial and state.waiting_position == state.position
        lines.append(waiting if is_same else joined([waiting, Text("It says: {place}", place(state.waiting_position))]))
    return lines

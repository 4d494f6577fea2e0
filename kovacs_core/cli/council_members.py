"""`kovacs council members`."""

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.output import report_table
from kovacs_core.model import member
from kovacs_core.plugin.commands import HomeOption, JsonOption

_WORDS = {
    member.OLD_RELEASE: "old release, ignores the council",
    member.OTHER_COUNCIL: "follows another council",
    member.UNAWARE: "has not seen the council yet",
    member.NOT_JOINED: "has not joined",
    member.UNKNOWN: "not known yet",
    member.NO_NODE: "on the roster, no node known",
    member.HONOURS: "honours the council",
}
_SUMS = {member.JOINED: "joined", member.KEY_WAITS: "key waits", member.NOT_JOINED: "not joined"}


def members(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List who has joined, and whose node ignores the council. `kovacs peers --check` asks everyone now."""
    with up_or_down(home) as client:
        everyone = client.members()
    rows = [
        (
            each.id,
            each.name,
            _WORDS.get(each.state, each.state),
            str(each.serial or ""),
            str(each.last_met or ""),
            each.team,
            _SUMS.get(each.sums, each.sums),
        )
        for each in sorted(everyone, key=lambda each: (each.state == member.HONOURS, each.sums == member.JOINED))
    ]
    headers = ("Person", "Name", "Their node", "Version seen", "Last met", "Team", "For sums")
    report_table(as_json, everyone, headers, rows, "This node knows nobody yet.")

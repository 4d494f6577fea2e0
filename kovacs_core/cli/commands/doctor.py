"""`kovacs doctor`."""

from kovacs_core.cli.output import progress_bar, report_table
from kovacs_core.plugin.commands import HomeOption, JsonOption
from kovacs_core.plugin.errors import StateError
from kovacs_core.system.home import Home


def doctor(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """Check your node, and say how to mend what is wrong. Exits with 1 if something is."""
    from kovacs_core.cli.checkup import Health, check_up

    place = Home.find(home)
    place.require_node()
    with progress_bar() as progress:
        progress("Checking, and contacting your peers", 0, 0)
        findings = list(check_up(place))
    rows = [(each.check, each.health, f"{each.detail} {each.remedy}".strip()) for each in findings]
    report_table(as_json, findings, ("Check", "Result", "Detail"), rows)
    if failed := [each.check for each in findings if each.health is Health.FAILED]:
        raise StateError(f"These checks failed: {', '.join(dict.fromkeys(failed))}.")

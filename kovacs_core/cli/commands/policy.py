"""`kovacs policy`."""

from collections.abc import Callable
from typing import Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.options import FirstDay, LastDay, parse_day
from kovacs_core.cli.output import print_value, report, report_table
from kovacs_core.cli.usage_text import print_usages
from kovacs_core.model.policy import Effect, Rule
from kovacs_core.model.usage import Kind
from kovacs_core.plugin.commands import HomeOption, JsonOption, say, tell

app = typer.Typer(
    help="Set rules for who may use your data. Deny outweighs ask, and ask outweighs allow.", no_args_is_help=True
)
_SHOWN = 20


def _adding(effect: Effect, *, ask: bool = False) -> Callable[..., None]:
    def add(
        consumer: Annotated[str, typer.Option(metavar="ID", help="Who, such as *@hr.example.org.")] = "",
        exceptions: Annotated[list[str] | None, typer.Option("--except", metavar="ID", help="But not these.")] = None,
        datum: Annotated[str, typer.Option(metavar="NAME", help="Which data, such as health/*.")] = "",
        tool: Annotated[str, typer.Option(help="The tool, as the consumer states it.")] = "",
        kind: Annotated[Kind | None, typer.Option(case_sensitive=False, help="The kind of access.")] = None,
        first: FirstDay = None,
        last: LastDay = None,
        dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what it would have done.")] = False,
        home: HomeOption = None,
        as_json: JsonOption = False,
    ) -> None:
        days = parse_day(first or None, "--from"), parse_day(last or None, "--until")
        with up_or_down(home) as client:
            rule = Rule(effect, consumer, tuple(exceptions or ()), tool, kind, datum, *days, ask=ask)
            trial = client.add_rule(rule, dry_run=dry_run)
            changed = [client.usage(usage) for usage in trial.changed[:_SHOWN]]
            names = [each.name for each in client.data()] + [each.name for each in client.datasets()]
            if rule.misses_folder(names):
                tell(f"Warning: {datum!r} is a folder, and this rule allows nothing in it. Write '{datum}/*' for that.")
            for name in rule.idle_names([peer.id for peer in client.peers()], names):
                tell(f"Warning: {name!r} matches nobody you know and none of your data. Is it spelt in full?")
        if as_json:
            print_value(trial)
            return
        say(f"{'Not added' if dry_run else f'Added rule {trial.rule.number}'}: {trial.rule}.")
        say(f"It would have changed the answer to {len(trial.changed)} of your last {trial.examined} requests.")
        if changed and dry_run:
            print_usages(changed)

    return add


app.command("allow", help="Add a rule that allows. What you leave out matches everything.")(_adding(Effect.ALLOW))
app.command("deny", help="Add a rule that denies. What you leave out matches everything.")(_adding(Effect.DENY))
app.command("ask", help="Add a rule under which a request waits for your approval.")(_adding(Effect.DENY, ask=True))


@app.command("list")
def list_rules(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List your rules. `kovacs log list --outcome refused` shows whom they stopped."""
    with up_or_down(home) as client:
        policy, datasets = client.policy(), client.datasets()
    rows: list[tuple[object, object]] = [(rule.number, rule) for rule in policy.rules]
    rows += [("audience", f"allow the use of {d.name} only to {', '.join(d.audience) or 'nobody'}") for d in datasets]
    rows.append(("default", f"{policy.default} everything else, for people you trust"))
    report_table(as_json, policy, ("Rule", "Effect"), rows)


@app.command()
def remove(
    number: Annotated[int, typer.Argument(min=1, max=1 << 31, help="The rule's number.")],
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Remove a rule."""
    with up_or_down(home) as client:
        client.remove_rule(number)
    report(as_json, {"removed": number}, f"Removed rule {number}.")


@app.command()
def check(
    consumer: Annotated[str, typer.Option(metavar="ID", help="Who would ask.")],
    data: Annotated[list[str], typer.Option("--datum", metavar="NAME", help="For what.")],
    tool: Annotated[str, typer.Option(help="With which tool.")] = "",
    kind: Annotated[Kind, typer.Option(case_sensitive=False, help="The kind of access.")] = Kind.DIRECT,
    on: Annotated[str | None, typer.Option(metavar="DATE", help="On which day.", show_default="today")] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Ask what your rules would do with a request."""
    with up_or_down(home) as client:
        decision = client.check_rules(consumer, data, tool=tool, kind=kind, day=parse_day(on or None, "--on"))
    rule, verdict = decision.rule, "Allowed" if decision.effect is Effect.ALLOW else "Denied"
    why = f"rule {rule.number}: {rule}" if rule else "the dataset's audience" if decision.by_audience else "default"
    report(as_json, decision, f"{'Put before you' if decision.asks else verdict} by {why}.")

"""`kovacs policy`."""

import contextlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.agreement_text import audience_of
from kovacs_core.cli.options import parse_day
from kovacs_core.cli.output import print_value, report, report_table, warn
from kovacs_core.cli.usage_text import print_usages
from kovacs_core.model.names import Named, Names, once_each
from kovacs_core.model.policy import Effect, Rule
from kovacs_core.model.rule_names import purpose_called
from kovacs_core.model.rule_review import unreviewed
from kovacs_core.model.usage import Kind
from kovacs_core.plugin.commands import HomeOption, JsonOption, say
from kovacs_core.plugin.errors import StateError

if TYPE_CHECKING:
    from kovacs_core.client import Client

app = typer.Typer(
    help="Set rules for who may use your data. Deny outweighs ask, and ask outweighs allow.", no_args_is_help=True
)
_SHOWN = 20
_FirstDay = Annotated[
    str | None, typer.Option("--from", metavar="DATE", help="For requests made from this day on, for rows of any day.")
]
_LastDay = Annotated[
    str | None, typer.Option("--until", metavar="DATE", help="For requests made until this day, for rows of any day.")
]


def _adding(effect: Effect, *, ask: bool = False) -> Callable[..., None]:
    def add(
        consumer: Annotated[str, typer.Option(metavar="ID", help="Who: a name, an address, or *@hr.example.org.")] = "",
        exceptions: Annotated[list[str] | None, typer.Option("--except", metavar="ID", help="But not these.")] = None,
        datum: Annotated[str, typer.Option(metavar="NAME", help="Which data: a name, a title, or health/*.")] = "",
        tool: Annotated[str, typer.Option(help="The tool, as the consumer states it.")] = "",
        kind: Annotated[Kind | None, typer.Option(case_sensitive=False, help="The kind of access.")] = None,
        purpose: Annotated[
            str, typer.Option(metavar="NAME", help="The stated purpose. Deny and ask also cover requests with none.")
        ] = "",
        first: _FirstDay = None,
        last: _LastDay = None,
        dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what it would have done.")] = False,
        home: HomeOption = None,
        as_json: JsonOption = False,
    ) -> None:
        days = parse_day(first or None, "--from"), parse_day(last or None, "--until")
        with up_or_down(home) as client:
            rule = Rule(effect, consumer, tuple(exceptions or ()), tool, kind, datum, *days, ask=ask, purpose=purpose)
            trial = client.add_rule(rule, dry_run=dry_run)
            changed = [client.usage(usage) for usage in trial.changed[:_SHOWN]]
        review = trial.review or unreviewed(trial.rule)
        for warning in (review.idle and f"This rule has no effect. {review.idle}", *review.cautions):
            warn(warning)
        if as_json:
            print_value(trial)
            return
        say(f"{'Not added' if dry_run else f'Added rule {trial.rule.number}'}. {review.words}")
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
    from kovacs_core.client.shown_names import known_agreement

    with up_or_down(home) as client:
        policy, datasets, agreement = client.policy(), client.datasets(), known_agreement(client)
    rows: list[tuple[object, object]] = [
        (each.number, " ".join([f"NO EFFECT. {each.idle}"] * bool(each.idle) + [each.words, *each.cautions]))
        for _, each in policy.reviewed()
    ]
    rows += [("audience", f"allow the use of {each.name} only to {audience_of(each)}") for each in datasets]
    rows += [
        ("audience", f"count you in the sum {each.name} only for {audience_of(each)}; no rule widens that")
        for each in agreement.statistics
    ]
    rows += [("agreement", f"refuse everything after {agreement.ends}")] * bool(agreement.ends)
    rows.append(("default", f"{policy.default} everything else, for people you trust"))
    report_table(as_json, policy, ("Rule", "Effect"), rows, wrap=("Effect",))


@app.command()
def choices(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List the people, data, purposes and tools that a rule can name."""
    with up_or_down(home) as client:
        names, purposes = client.names(with_files=True), _purposes(client)
    rows = [("--consumer", each.id, each.shown) for each in once_each(names.people)]
    rows += [("--datum", each.id, each.shown) for each in names.data]
    rows += [("--purpose", each.id, each.shown) for each in purposes]
    rows += [("--tool", each, "") for each in names.tools]
    report_table(
        as_json,
        {**vars(names), "purposes": purposes},
        ("Option", "Value", "Shown as"),
        rows,
        "Your node knows no people or data yet.",
    )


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
    purpose: Annotated[str, typer.Option(metavar="NAME", help="For which purpose.")] = "",
    on_behalf_of: Annotated[str, typer.Option(metavar="ID", help="For whom a shared tool would ask.")] = "",
    on: Annotated[
        str | None, typer.Option(metavar="DATE", help="On which day they would ask.", show_default="today")
    ] = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Ask what your rules would do with a request."""
    with up_or_down(home) as client:
        names = Names()
        with contextlib.suppress(StateError):  # A node of release 0.2 lists none.
            names = client.names(with_files=True)
        asked = names.person(consumer), [names.datum(each) for each in data]
        day, purpose = parse_day(on or None, "--on"), purpose_called(purpose, _purposes(client))
        person = names.person(on_behalf_of)
        decision = client.check_rules(*asked, tool=tool, kind=kind, day=day, purpose=purpose, on_behalf_of=person)
    rule, verdict = decision.rule, "Allowed" if decision.effect is Effect.ALLOW else "Denied"
    why = f"rule {rule.number}. {rule}" if rule else "the dataset's audience." if decision.by_audience else "default."
    if decision.barred:
        why = f"the works agreement. {decision.barred}"
    report(as_json, decision, f"{'Put before you' if decision.asks else verdict} by {why}")


def _purposes(client: "Client") -> list[Named]:
    from kovacs_core.client.shown_names import agreed_names, known_agreement

    return agreed_names(known_agreement(client))["purpose"]

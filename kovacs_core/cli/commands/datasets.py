"""`kovacs datasets`."""

import typer

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.agreement_text import audience_of
from kovacs_core.cli.output import print_value
from kovacs_core.export.json_values import plain
from kovacs_core.model.agreement import Agreement
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.statistic import Statistic
from kovacs_core.plugin.commands import HomeOption, JsonOption, print_table, say

app = typer.Typer(help="See what your company has declared that it may ask for.", no_args_is_help=True)


@app.command("list")
def list_datasets(home: HomeOption = None, as_json: JsonOption = False) -> None:
    """List the datasets in your profile, who may request them and what for, and their statistics. No peer is asked."""
    from kovacs_core.client.shown_names import known_agreement

    with up_or_down(home) as client:
        datasets, agreement = client.datasets(), known_agreement(client)
    if as_json:
        print_value([_with_agreement(each, agreement) for each in datasets])
        return
    if datasets:
        headers: tuple[str, ...] = ("Name", "Title", "Columns", "Audience")
        print_table(headers, [_dataset_row(each) for each in datasets], ("Columns", "Audience"))
    else:
        say("Your profile declares no dataset. The shipped profile `company` shows how to.")
    for each in datasets:
        if each.needs_purpose:
            say(f"A request for {each.name} must name a purpose: {', '.join(each.purposes) or 'but none is allowed'}.")
        if not each.own_sources:
            say(f"Of {each.name}, only providers' rows are served, and none from an owner's own sources.")
    if agreement.purposes:
        rows = [(p.name, p.title, f"{p.keep_days:,}" if p.keep_days else "no limit") for p in agreement.purposes]
        print()
        print_table(("Purpose", "Title", "Days to keep"), rows, ("Title",))
    if agreement.statistics:
        print()
        headers = ("Statistic", "Title", "Dataset", "Adds up", "Audience")
        print_table(headers, [_statistic_row(each) for each in agreement.statistics], ("Adds up", "Audience"))
    if agreement.ends:
        say(f"The works agreement's last day is {agreement.ends}. After that nothing leaves.")


def _with_agreement(dataset: Dataset, agreement: Agreement) -> dict[str, object]:
    own = [each for each in agreement.statistics if each.dataset == dataset.name]
    statistics = [{**plain(each), "low": float(each.low), "high": float(each.high)} for each in own]
    return {**plain(dataset), "statistics": statistics, "ends": agreement.ends}


def _dataset_row(each: Dataset) -> tuple[str, ...]:
    columns = ", ".join(f"{name} ({kind})" for name, kind in each.columns.items())
    return each.name, each.title, columns, audience_of(each)


def _statistic_row(each: Statistic) -> tuple[str, ...]:
    what = f"column {each.value}" if each.value else "number of rows"
    terms = f"{each.low:f} to {each.high:f} for each of at least {each.min_group:,} people"
    return each.name, each.title, each.dataset, f"{what}, per {each.per}: {terms}", audience_of(each)

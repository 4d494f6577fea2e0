"""The log as JSON or CSV for programs, or as a report to print."""

import csv
import dataclasses
import io
import json
from collections.abc import Iterable, Iterator
from datetime import datetime

from kovacs_core.export.cells import printable_lines, without_formula
from kovacs_core.export.json_values import plain
from kovacs_core.language import keeping_words, log_words
from kovacs_core.language.translator import Translator, translator
from kovacs_core.model.keeping import Keeping
from kovacs_core.model.selection import subject
from kovacs_core.model.stated import Titles
from kovacs_core.model.usage import ExportFormat, Usage, UsageFilter
from kovacs_core.plugin.names import folded
from kovacs_core.plugin.wording import Text

_CHUNK_CHARS = 100_000


def export(
    form: ExportFormat,
    person: str,
    usages: Iterable[Usage],
    wanted: UsageFilter,
    language: str,
    titles: Titles,
) -> Iterator[bytes]:
    words = translator(language.strip().lower() or "en")
    if form is ExportFormat.HTML:
        parts = _html(person, usages, wanted, titles, words)
    else:
        parts = _csv(usages) if form is ExportFormat.CSV else _json(usages)
    buffer = io.StringIO()
    for part in parts:
        buffer.write(part)
        if buffer.tell() > _CHUNK_CHARS:
            yield buffer.getvalue().encode()
            buffer = io.StringIO()
    yield buffer.getvalue().encode()


def _json(usages: Iterable[Usage]) -> Iterator[str]:
    yield "["
    for index, usage in enumerate(usages):
        yield f"{',' if index else ''}\n{json.dumps(plain(usage))}"
    yield "\n]\n"


def _cell(value: object) -> str:
    text = printable_lines(" | ".join(value) if isinstance(value, list) else "" if value is None else str(value))
    return without_formula(text)


def _csv(usages: Iterable[Usage]) -> Iterator[str]:
    def row(cells: Iterable[object]) -> str:
        line = io.StringIO()
        csv.writer(line, quoting=csv.QUOTE_ALL).writerow(map(_cell, cells))
        return line.getvalue()

    own = [field.name for field in dataclasses.fields(Usage) if field.name != "keeping"]
    kept = [field.name for field in dataclasses.fields(Keeping)]
    yield "\ufeff" + row([*own, *(f"keeping_{name}" for name in kept)])  # Excel needs the mark to assume UTF-8.
    for fields in map(plain, usages):
        yield row([*map(fields.get, own), *map((fields["keeping"] or {}).get, kept)])


def _html(
    person: str, usages: Iterable[Usage], wanted: UsageFilter, titles: Titles, words: Translator
) -> Iterator[str]:
    import jinja2

    templates = jinja2.Environment(loader=jinja2.PackageLoader("kovacs_core.export", "."), autoescape=True)
    templates.filters.update(lines=printable_lines, moment=words.moment, said=words.message)
    return templates.get_template("report.html").generate(
        person=person,
        usages=usages,
        titles=titles,
        filters=list(_filters(wanted, titles, words)),
        now=datetime.now().astimezone(),
        language=words.language,
        words=log_words,
        keeping_words=keeping_words,
        _=words.text,
    )


def _filters(wanted: UsageFilter, titles: Titles, words: Translator) -> Iterator[str]:
    dataset = {folded(name): title for name, title in titles.datasets.items()}.get(folded(subject(wanted.datum)))
    values = {
        Text("Whose data"): wanted.role and log_words.ROLES[wanted.role],
        Text("Person"): wanted.counterpart,
        Text("Data"): dataset or wanted.datum,
        Text("Purpose"): wanted.purpose,
        Text("Statistic"): wanted.statistic,
        Text("Tool"): wanted.tool,
        Text("Kind of use"): wanted.kind and log_words.KINDS[wanted.kind],
        Text("Outcome"): wanted.outcome and log_words.OUTCOMES[wanted.outcome],
        Text("Ledger"): wanted.ledger_state and log_words.LEDGER_STATES[wanted.ledger_state],
        Text("From"): wanted.since and words.moment(wanted.since),
        Text("Before"): wanted.until and words.moment(wanted.until),
        Text("Search"): wanted.search,
    }
    yield from (f"{words.message(label)} “{words.message(value)}”" for label, value in values.items() if value)
    yield from (words.message(label) for name, label in log_words.MARKS.items() if getattr(wanted, name))

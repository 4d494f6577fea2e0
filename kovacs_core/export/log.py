"""The log as JSON, as CSV, or as a report to print."""

import csv
import dataclasses
import io
import json
from collections.abc import Iterable, Iterator
from datetime import datetime

from kovacs_core.export.cells import without_formula
from kovacs_core.export.json_values import plain
from kovacs_core.language.translator import Translator, translator
from kovacs_core.model.selection import shown_selection
from kovacs_core.model.usage import ExportFormat, Usage, UsageFilter
from kovacs_core.plugin.text import printable

_CHUNK_CHARS = 100_000


def export(
    form: ExportFormat, person: str, usages: Iterable[Usage], wanted: UsageFilter, language: str = "en"
) -> Iterator[bytes]:
    words = translator(language.strip().lower() or "en")
    if form is ExportFormat.HTML:
        parts = _html(person, usages, wanted, words)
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


def _lines(text: str) -> str:
    return "\n".join(map(printable, text.replace("\r\n", "\n").split("\n")))


def _cell(value: object) -> str:
    text = _lines(" | ".join(value) if isinstance(value, list) else "" if value is None else str(value))
    return without_formula(text)


def _csv(usages: Iterable[Usage]) -> Iterator[str]:
    def row(cells: Iterable[object]) -> str:
        line = io.StringIO()
        csv.writer(line, quoting=csv.QUOTE_ALL).writerow(map(_cell, cells))
        return line.getvalue()

    yield "\ufeff" + row(field.name for field in dataclasses.fields(Usage))  # Excel needs the mark to assume UTF-8.
    yield from (row(plain(usage).values()) for usage in usages)


def _html(person: str, usages: Iterable[Usage], wanted: UsageFilter, words: Translator) -> Iterator[str]:
    import jinja2

    templates = jinja2.Environment(loader=jinja2.PackageLoader("kovacs_core.export", "."), autoescape=True)
    templates.filters.update(lines=_lines, selection=shown_selection, day=words.day, moment=words.moment)
    filters = {name: value for name, value in plain(wanted).items() if value}
    return templates.get_template("report.html").generate(
        person=person,
        usages=usages,
        filters=filters,
        now=datetime.now().astimezone(),
        language=words.language,
        _=words.text,
    )

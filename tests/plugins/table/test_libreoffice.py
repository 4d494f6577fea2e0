"""Real LibreOffice saves generated sheets as XLSX, ODS and CSV. Kovacs reads what it shows, or names the cause.

What it shows is the text in the CSV that it saves. It is parsed here by its known format, with nothing of Kovacs.
"""

import csv
import random
import re
import subprocess
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import openpyxl
import pytest
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from kovacs_core.client import ColumnType, InvalidInputError
from kovacs_core.plugin.connection import Column, Reading
from kovacs_table.connection import TableConnection
from kovacs_table.options import TableOptions
from tests.support.datasets import ALICE
from tests.support.harness import need
from tests.support.libreoffice import LOCALES

pytestmark = pytest.mark.servers
TYPES = {"id": "text", "day": "date", "at": "time", "hours": "number", "code": "text"}
DAYS = {
    "yyyy-mm-dd": "%Y-%m-%d",
    r"dd\.mm\.yyyy": "%d.%m.%Y",
    r"d\.m\.yy": "%d.%m.%y",
    r"mm\/dd\/yyyy": "%m/%d/%Y",
    r"dd\/mm\/yyyy": "%d/%m/%Y",
    "d mmm yyyy": "%d %m %Y",
    r"dddd, d\. mmmm yyyy": "%d. %m %Y",
}
TIMES = {
    "yyyy-mm-dd hh:mm:ss": "%Y-%m-%d %H:%M:%S",
    r"dd\.mm\.yyyy hh:mm": "%d.%m.%Y %H:%M",
    "yyyy-mm-dd h:mm AM/PM": "%Y-%m-%d %I:%M %p",
    "yyyy-mm-dd": "%Y-%m-%d",
}
NUMBERS = [
    "General",
    "0.00",
    "0.0",
    "0",
    "#,##0.00",
    "0.0%",
    '0.00 "h"',
    "#,##0.00 [$€-407]",
    "0.00;[Red]-0.00",
    "0.00;(0.00)",
]
DURATIONS = ["[h]:mm", "[hh]:mm:ss", "hh:mm", "h:mm:ss", "[h]:mm;-[h]:mm", '[h]:mm "h"']
CODES = ["General", "00000", '"P-"000', r"000\-000", "0.00", "#,##0", "0%", "@", "yyyy-mm-dd", "[h]:mm"]
MONTHS = "jan feb m[aä]r|mrz apr ma[iy] jun jul aug sep o[ck]t nov de[cz]".split()  # noqa: SIM905
SETTINGS = """<oor:items xmlns:oor="http://openoffice.org/2001/registry"><item oor:path="/org.openoffice.Setup/L10N">
<prop oor:name="ooSetupSystemLocale"><value>{}</value></prop></item></oor:items>"""


@dataclass
class Sheet:
    name: str
    formats: dict
    places: dict
    """Each column's index."""
    stored: dict
    """The values by the row's id, without those of hidden rows."""
    hidden: list
    has_headings: bool


def fill(sheet, rng):
    formats = {"day": rng.choice([*DAYS]), "at": rng.choice([*TIMES]), "code": rng.choice(CODES)}
    formats |= {"hours": rng.choice(NUMBERS + DURATIONS), "id": "General", "pay": "0.00"}
    left, line, has_headings = rng.randrange(4), rng.randrange(1, 5), rng.random() < 0.7
    places = {name: left + at for at, name in enumerate(rng.sample(sorted(formats), len(formats)))}
    if has_headings:
        if line > 1:
            sheet.cell(1, 1, "Time sheet")
        for name, at in places.items():
            sheet.cell(line, at + 1, name.title())
        line += 1
    first, stored, hidden = line, {}, []
    for number in range(rng.randrange(3, 9)):
        day = date(2026, 1, 1) + timedelta(rng.randrange(365))
        at = datetime(day.year, day.month, day.day, tzinfo=UTC) + timedelta(
            minutes=rng.choice([0, rng.randrange(1440)])
        )
        at += timedelta(seconds=rng.choice([0, 0, 0, 29]))
        if is_duration := formats["hours"] in DURATIONS:
            hours = Decimal(rng.choice([450, 1440, -90, rng.randrange(1440), rng.randrange(-3000, 12_000)])) / 60
        else:
            hours = (
                Decimal(rng.choice([8000, 7500, -1250, rng.randrange(-9, 2000) * 250, rng.randrange(2_000_000)])) / 1000
            )
        code = rng.randrange(40_000, 50_000) if "yy" in formats["code"] else rng.randrange(9999)
        values = {"id": f"r{number}", "day": day, "at": at, "hours": hours, "code": code, "pay": 777_000 + number}
        written = values | {"at": at.replace(tzinfo=None), "hours": float(hours) / (24 if is_duration else 1)}
        if rng.random() < 0.2:
            written["hours"] = f"={written['hours']!r}*1"
        for name, value in written.items():
            sheet.cell(line, places[name] + 1, value).number_format = formats[name]
        if number > 1 and rng.random() < 0.1:
            sheet.row_dimensions[line].hidden = True
            hidden.append((f"r{number}", line))
        else:
            stored[f"r{number}"] = values | {"line": line}
        line += rng.choice([1, 1, 1, 2])
    if rng.random() < 0.4:
        letter = get_column_letter(places["hours"] + 1)
        sheet.cell(line, places["day"] + 1, rng.choice(["Summe", "Total"]))
        sheet[f"{letter}{line}"] = f"=SUM({letter}{first}:{letter}{line - 1})"
    return Sheet(sheet.title, formats, places, stored, hidden, has_headings)


def saved_by_libreoffice(folder, locale, files):
    (folder / "profile/user").mkdir(parents=True)
    (folder / "profile/user/registrymodifications.xcu").write_text(SETTINGS.format(locale))
    # UTF-8, each cell as it is shown, and a file for each sheet.
    as_shown = f"csv:Text - txt - csv (StarCalc):{ord(LOCALES[locale][0])},34,76,1,,0,false,true,true,false,false,-1"
    for target in ("xlsx", "ods", as_shown):
        command = [need("soffice"), f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless"]
        subprocess.run([*command, "--convert-to", target, "--outdir", folder, *files], check=True, capture_output=True)


def meaning(text, name, code, locale):
    """What a person reads in a cell's text."""
    if name == "day":
        text = text.rpartition(", ")[2].lower()
        for number, month in enumerate(MONTHS, 1):
            text = re.sub(rf"\b({month})\w*\.?", str(number), text)
        return datetime.strptime(text, DAYS[code]).replace(tzinfo=UTC).date()
    if name == "at":
        text = text.replace("vorm.", "AM").replace("nachm.", "PM")
        return datetime.strptime(text, TIMES[code]).replace(tzinfo=UTC)
    if name != "hours":
        return text
    sign = -1 if text[0] in "-(" else 1
    if code in DURATIONS:
        return sign * sum(Decimal(part) / 60**power for power, part in enumerate(re.findall(r"\d+", text)))
    digits = re.sub(r"[^\d,]", "", text).replace(",", ".") if locale == "de-DE" else re.sub(r"[^\d.]", "", text)
    return sign * Decimal(digits) / (100 if "%" in text else 1)


def is_equal(served, expected):
    return abs(served - expected) < Decimal("1e-6") if isinstance(expected, Decimal) else served == expected


def is_named(line, notes, topic):
    spans = (re.search(r"\blines? ([-\d, ]+)", note, re.IGNORECASE) for note in notes if topic in note)
    runs = [run.split("-") for span in spans if span for run in re.findall(r"[-\d]+", span[1])]
    return any(int(run[0]) <= line <= int(run[-1]) for run in runs)


def outcomes(path, sheet, shown, locale):
    """One for each cell. A silent difference fails the test."""
    headings = {name: name if sheet.has_headings else f"#{sheet.places[name] + 1}" for name in TYPES}
    reading = Reading(
        ALICE, str(path), [Column(name, ColumnType(kind), headings[name]) for name, kind in TYPES.items()]
    )
    options = TableOptions(sheet=sheet.name, durations="hours", timezone="UTC")
    try:
        rows = {row[0]: dict(zip(TYPES, row, strict=True)) for row in TableConnection(options).rows(reading)}
    except InvalidInputError as error:
        return (
            [f"cause: {error}" if re.search(r"[Ll]ine \d", str(error)) else f"WRONG: {path.name} {error}"]
            * 4
            * len(sheet.stored)
        )
    context, is_csv = (path.name, sheet, reading.notes), path.suffix == ".csv"
    # A CSV has no hidden rows: LibreOffice saves them like any other.
    assert rows.keys() - sheet.stored.keys() <= {key for key, _ in sheet.hidden if is_csv}, context
    assert is_csv or all(is_named(line, reading.notes, "hidden") for _, line in sheet.hidden), context
    found = []
    for key, stored in sheet.stored.items():
        for name in [*TYPES][1:]:
            text = shown[key][sheet.places[name]]
            if name == "code" and path.suffix == ".xlsx" and locale == "de-DE":  # The file does not know its locale.
                text = text.translate(str.maketrans(".,", ",."))
            if key not in rows:
                found.append(
                    "cause: left out" if is_named(stored["line"], reading.notes, "left out") else f"WRONG: {context}"
                )
            elif is_equal(rows[key][name], meaning(text, name, sheet.formats[name], locale)):
                found.append("as shown")
            elif is_equal(rows[key][name], stored[name]) and is_named(
                stored["line"], reading.notes, repr(headings[name])
            ):
                found.append("as stored, with a note")
            else:
                found.append(f"WRONG: {rows[key][name]!r} for {text!r} in {key}, {context}")
    return found


@pytest.mark.parametrize("locale", ["de-DE", "en-US"])
@pytest.mark.parametrize(("books", "sheets"), [(2, 15), pytest.param(20, 25, marks=pytest.mark.slow)])
@pytest.mark.timeout(1200)
def test_kovacs_reads_what_libreoffice_shows(tmp_path, locale, books, sheets):
    rng, made = random.Random(f"{locale} {books}"), {}
    for number in range(books):
        book = openpyxl.Workbook()
        book.remove(book.active)
        book.epoch = (CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904)[number % 2]
        made[f"b{number}"] = [fill(book.create_sheet(f"s{each}"), rng) for each in range(sheets)]
        book.save(tmp_path / f"b{number}.xlsx")
    saved_by_libreoffice(folder := tmp_path / "saved", locale, sorted(tmp_path.glob("*.xlsx")))
    counts, has_local_mark = {kind: Counter() for kind in ("xlsx", "ods", "csv")}, False
    for stem, its_sheets in made.items():
        for sheet in its_sheets:
            lines = (text := folder / f"{stem}-{sheet.name}.csv").read_text("utf-8").splitlines()
            shown = {row[sheet.places["id"]]: row for row in csv.reader(lines, delimiter=LOCALES[locale][0])}
            has_local_mark |= ("777000,00" if locale == "de-DE" else "777000.00") in shown["r0"]
            for path in (folder / f"{stem}.xlsx", folder / f"{stem}.ods", text):
                counts[path.suffix[1:]].update(outcomes(path, sheet, shown, locale))
    assert has_local_mark
    for kind, found in counts.items():
        assert [each for each in found if each.startswith("WRONG")][:3] == []
        summary = Counter(each.partition(":")[0] for each in found.elements())
        print(locale, kind, dict(summary))
        assert summary["as shown"] >= 0.75 * summary.total()
        assert summary["cause"] <= (0.1 if kind == "csv" else 0) * summary.total(), found

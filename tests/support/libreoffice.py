"""Opening CSV files in real LibreOffice Calc."""

import subprocess
from dataclasses import dataclass
from datetime import datetime
from xml.etree import ElementTree

from tests.support.harness import need

LOCALES = {"de-DE": (";", 1031), "en-GB": (",", 2057), "en-US": (",", 1033)}
"""The list separator, at which Excel splits a file after a double click, and the locale's number."""
_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{each}:1.0}}" for each in ("office", "table", "text")
)


@dataclass(frozen=True)
class Formula:
    source: str


def opened(files, locale, folder):
    """Each file's rows, as a spreadsheet in that locale reads them: a cell is a str, float, datetime or Formula.

    Give all files at once, since the start takes seconds. `folder` is for LibreOffice's own.
    """
    separator, number = LOCALES[locale]
    # UTF-8. As in Excel, quotes protect nothing, and dates and formulas are recognised.
    options = f"{ord(separator)},34,76,1,,{number},false,true,,,,,true"
    command = [need("soffice"), f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless"]
    command += [
        f"--infilter=Text - txt - csv (StarCalc):{options}",
        "--convert-to",
        "fods",
        "--outdir",
        folder / locale,
    ]
    subprocess.run([*command, *files], check=True, capture_output=True, timeout=280)
    sheets = (ElementTree.parse(folder / locale / f"{file.stem}.fods") for file in files)
    return [[_row(row) for row in sheet.iter(f"{_TABLE}table-row")] for sheet in sheets]


def _row(row):
    return [_value(cell) for cell in row for _ in range(int(cell.get(f"{_TABLE}number-columns-repeated", 1)))]


def _value(cell):
    if source := cell.get(f"{_TABLE}formula"):
        return Formula(source)
    if moment := cell.get(f"{_OFFICE}date-value"):
        return datetime.fromisoformat(moment)
    if number := cell.get(f"{_OFFICE}value"):
        return float(number)
    return "\n".join("".join(line.itertext()) for line in cell.iter(f"{_TEXT}p"))

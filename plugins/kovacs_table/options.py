"""What an owner can say about a table that does not say it itself."""

import codecs
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from kovacs_core.common.time_zones import TimeZone
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.wording import Text
from kovacs_table.months import LANGUAGES


def _word(value: Any) -> Any:
    word = value.strip().lower() if isinstance(value, str) else value
    return {",": "comma", ".": "point", "dot": "point"}.get(word, word)


Word = BeforeValidator(_word)


class TableOptions(Options):
    sheet: str = Field(
        "", title=Text("Sheet"), description=Text("The sheet, if several have the columns, or * for all.")
    )
    dates: Annotated[Literal["", "dmy", "mdy", "ymd"], Word] = Field(
        "",
        title=Text("Order of a date"),
        description=Text("The order of day, month and year. $ It is dmy, mdy or ymd."),
    )
    decimal: Annotated[Literal["", "point", "comma"], Word] = Field(
        "", title=Text("Decimal mark"), description=Text("The decimal mark: point or comma.")
    )
    durations: Annotated[Literal["", "hours", "minutes", "seconds"], Word] = Field(
        "",
        title=Text("Unit of durations"),
        description=Text("What a duration such as 7:30 is turned into: hours, minutes or seconds."),
    )
    encoding: str = Field("", title=Text("Encoding"), description=Text("The file's encoding, such as cp1250."))
    language: Annotated[str, Word] = Field(
        "", title=Text("Language of the months"), description=Text("The language of the months' names, such as pl.")
    )
    timezone: TimeZone = ""
    hidden_rows: Annotated[Literal["", "read", "skip"], Word] = Field(
        "",
        title=Text("Hidden rows"),
        description=Text("What to do with rows that are hidden or filtered out: read or skip."),
    )
    owner_column: str = Field(
        "",
        title=Text("Column with the names"),
        description=Text("In a team's table, the heading of the column that says whose row it is."),
    )
    owner: str = Field(
        "", title=Text("Your name there"), description=Text("What that column calls you, if not your address.")
    )

    @property
    def has_owner_column(self) -> bool:
        return self.owner_column.lower() not in ("", "none")

    @field_validator("language")
    @classmethod
    def _has_months(cls, code: str) -> str:
        if code and code not in LANGUAGES:
            raise ValueError(Text("name one of {languages}", ", ".join(LANGUAGES)))
        return code

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, name: str) -> str:
        try:
            codecs.lookup(name or "utf-8")
            "".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(Text("name an encoding such as cp1252 or shift_jis")) from None
        return name

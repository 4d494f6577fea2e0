"""What an owner can say about a table that does not say it itself."""

import codecs
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from kovacs_core.common.time_zones import TimeZone
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.wording import Text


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
    timezone: TimeZone = ""
    owner_column: str = Field(
        "",
        title=Text("Column with the names"),
        description=Text("In a team's table, the heading of the column that says whose row it is."),
    )
    owner: str = Field(
        "", title=Text("Your name there"), description=Text("What that column calls you, if not your address.")
    )

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, name: str) -> str:
        try:
            codecs.lookup(name or "utf-8")
            "".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(Text("name an encoding such as cp1252 or shift_jis")) from None
        return name

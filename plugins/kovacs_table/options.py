"""What an owner can say about a table that does not say it itself."""

import codecs
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from kovacs_core.common.time_zones import TimeZone
from kovacs_core.plugin.options import Options


def _word(value: Any) -> Any:
    word = value.strip().lower() if isinstance(value, str) else value
    return {",": "comma", ".": "point", "dot": "point"}.get(word, word)


Word = BeforeValidator(_word)


class TableOptions(Options):
    sheet: str = Field("", description="The sheet, if several have the columns, or * for all.")
    dates: Annotated[Literal["", "dmy", "mdy", "ymd"], Word] = Field(
        "", description="The order of day, month and year: dmy, mdy or ymd."
    )
    decimal: Annotated[Literal["", "point", "comma"], Word] = Field("", description="The decimal mark: point or comma.")
    durations: Annotated[Literal["", "hours", "minutes", "seconds"], Word] = Field(
        "", description="What a duration such as 7:30 is turned into: hours, minutes or seconds."
    )
    encoding: str = Field("", description="The file's encoding, such as cp1250.")
    timezone: TimeZone = Field("", description="The zone of times that name none, if not this computer's.")
    owner_column: str = Field("", description="In a team's table, the heading of the column that says whose row it is.")
    owner: str = Field("", description="What that column calls you, if not your address.")

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, name: str) -> str:
        try:
            codecs.lookup(name or "utf-8")
            "".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("name an encoding such as cp1252 or shift_jis") from None
        return name

"""What an owner can say about a calendar."""

from typing import Literal

from pydantic import Field, SecretStr, field_validator

from kovacs_core.common.time_zones import TimeZone
from kovacs_core.plugin.connection import Answer, Question
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.wording import Text

UNLISTED = Question(
    Text("Do meetings count that do not name you?"),
    "unlisted",
    (
        Answer("", Text("Yes, unless they seem to be a colleague's")),
        Answer("include", Text("Yes, the whole calendar is mine")),
        Answer("exclude", Text("No, colleagues use this calendar too")),
    ),
)


class CalendarOptions(Options):
    user: str = Field("", title=Text("User name"), description=Text("Your name at the calendar's server."))
    password: SecretStr = Field(
        SecretStr(""),
        title=Text("Password"),
        description=Text("Your password there. Prefer one made for this purpose."),
    )
    calendar: str = Field(
        "", title=Text("Calendar"), description=Text("The calendar's name, if your account at the server has several.")
    )
    emails: str = Field(
        "",
        title=Text("Your other addresses"),
        description=Text("Other addresses and lists by which you are invited, with commas between them."),
    )
    unlisted: Literal["", "include", "exclude"] = Field(
        "",
        title=Text("Meetings that do not name you"),
        description=Text("Whether they count. If you do not say, Kovacs guesses. $ It is include or exclude."),
    )
    days_ahead: int = Field(
        366, ge=0, le=3660, title=Text("Days ahead"), description=Text("How many days of the future are included.")
    )
    all_day: bool = Field(
        False,
        title=Text("Events that last all day"),
        description=Text("Whether events that last all day are included. $ It is true or false."),
    )
    timezone: TimeZone = Field(
        "",
        title=Text("Time zone"),
        description=Text("The zone in which you see the calendar, such as Europe/Berlin. It decides an event's day."),
    )

    @field_validator("password", mode="before")
    @classmethod
    def _as_typed(cls, given: object) -> object:
        """Unlike other options, it may begin or end with a space."""
        return SecretStr(given.strip("\r\n")) if isinstance(given, str) else given

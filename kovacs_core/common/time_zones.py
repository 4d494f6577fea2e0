"""The time zone of a time that names none."""

from collections.abc import Mapping
from datetime import date, datetime, time
from functools import cache
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field

from kovacs_core.plugin.wording import Text


@cache
def zone_names() -> Mapping[str, str]:
    """The names of the tz database, by their spelling in lower case."""
    return {zone.lower(): zone for zone in available_timezones()}


def _zone(name: str) -> str:
    known = zone_names() if name else {"": ""}
    if name.lower() not in known:
        raise ValueError(Text("name a time zone such as Europe/Berlin"))
    return known[name.lower()]


_WORDS = Field(title=Text("Time zone"), description=Text("The zone of times that name none, if not this computer's."))
TimeZone = Annotated[str, AfterValidator(_zone), _WORDS]
"""The type of an option. Empty means this machine's."""


def with_zone(moment: datetime, zone: str = "") -> datetime:
    if moment.tzinfo:
        return moment
    if zone:
        return moment.replace(tzinfo=ZoneInfo(zone))
    try:
        local = moment.astimezone()
        # Python 3.11 moves a time that the clocks skipped backwards, even into the day before. Later ones move it on.
        return moment.replace(fold=1).astimezone() if local.replace(tzinfo=None) < moment else local
    except OSError:  # Windows knows no offset before 1970, or after 3000.
        return moment.replace(tzinfo=datetime.now().astimezone().tzinfo)


def start_of(day: date) -> datetime:
    return with_zone(datetime.combine(day, time.min))

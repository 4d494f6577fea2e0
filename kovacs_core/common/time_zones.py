"""The time zone of a time that names none."""

from datetime import datetime
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field

from kovacs_core.plugin.wording import Text


def _zone(name: str) -> str:
    known = {zone.lower(): zone for zone in available_timezones()} if name else {"": ""}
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
        return moment.astimezone()
    except OSError:  # Windows knows no offset before 1970, or after 3000.
        return moment.replace(tzinfo=datetime.now().astimezone().tzinfo)

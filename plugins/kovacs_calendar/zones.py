"""What a calendar means by the name of a time zone."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from io import StringIO
from zoneinfo import ZoneInfo

from dateutil.tz import tzical

from kovacs_calendar.components import Component
from kovacs_calendar.rules import check_rule, parts_of
from kovacs_core.common.time_zones import zone_names
from kovacs_core.plugin.wording import Text

_UTC_NAMES = ("utc", "gmt", "z", "etc/utc", "tzone://microsoft/utc", "coordinated universal time")
_SHOWN_NAME = re.compile(r"\(?(?:utc|gmt) ?(?:([+-])([01]?\d)(?:[:.]?([0-5]\d))?\)?|\))(.*)")


class Zones:
    """Those of one calendar. In place of a zone, None stands for this computer's."""

    def __init__(self, calendar: Component, chosen: str) -> None:
        self._defined = {each.text("TZID").strip('" ').lower(): each for each in calendar.children if _is_zone(each)}
        self._found: dict[str, tuple[tzinfo | None, str]] = {}
        self.home: tzinfo | None = None
        stated = calendar.text("X-WR-TIMEZONE")
        self.stated = self.find(stated)[0] if stated else None
        """The zone in which Google or Apple shows this calendar."""
        self.home = ZoneInfo(chosen) if chosen else self.stated
        """The zone in which the owner sees it."""

    def find(self, name: str) -> tuple[tzinfo | None, str]:
        """The zone, and a note if that is a guess."""
        if name not in self._found:
            self._found[name] = self._look_up(name.strip().replace("\\", ""))
        return self._found[name]

    def _look_up(self, written: str) -> tuple[tzinfo | None, str]:
        name = written.lower()
        if name in _UTC_NAMES:
            return UTC, ""
        # A definition often lacks other years' rules. But only a name with a slash is surely that of the tz database.
        if "/" in name and (zone := _named(name)):
            return zone, ""
        if name in self._defined:
            with suppress(ValueError, TypeError, LookupError, OverflowError):
                return _defined(_definition(self._defined[name])), ""
        if zone := _named(name):
            return zone, ""
        if shown := _SHOWN_NAME.match(name):
            sign, hours, minutes, places = shown.groups()
            offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0)) * (-1 if sign == "-" else 1)
            if zone := _of_places(places, offset):
                return zone, ""
            return timezone(offset), Text("Events in the zone {zone!r} are read without summer time", written[:60])
        return self.home, Text("Events in the unknown time zone {zone!r} are read in yours", written[:60])


def _is_zone(component: Component) -> bool:
    return component.name == "VTIMEZONE" and component.is_whole


@cache
def _windows_names() -> dict[str, str]:
    from icalendar.timezone.windows_to_olson import WINDOWS_TO_OLSON  # It takes long to load.

    return {name.lower(): zone for name, zone in WINDOWS_TO_OLSON.items()}


def _named(name: str) -> tzinfo | None:
    """Outlook numbers a name that it uses twice. Thunderbird and Evolution put a path in front."""
    if "/" not in name and (known := _windows_names().get(re.sub(r" \d+$", "", name))):
        return ZoneInfo(known)
    parts = name.split("/")[-3:]
    endings = ("/".join(parts[first:]) for first in range(len(parts)))
    return next((ZoneInfo(zone_names()[each]) for each in endings if each in zone_names()), None)


def _of_places(places: str, offset: timedelta) -> tzinfo | None:
    """For a name as Windows shows it: "(UTC+01:00) Amsterdam, Berlin", or "(UTC-05:00) Eastern Time (US & Canada)"."""
    cities = {name.rpartition("/")[2].replace("_", " "): zone for name, zone in zone_names().items()}
    for place in map(str.strip, re.split(r"[,/(:;]", places)):
        if name := _windows_names().get(f"{place.removesuffix(' time')} standard time") or cities.get(place):
            zone, year = ZoneInfo(name), datetime.now(UTC).year
            if offset == min(datetime(year, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7)):
                return zone
    return UTC if not offset and not places.strip().replace("coordinated universal time", "") else None


def _definition(zone: Component) -> str:
    """Only what dateutil understands. It would also walk through every year since 1601, where Outlook starts."""
    lines = ["BEGIN:VTIMEZONE", "TZID:zone"]
    for part in zone.children:
        start = f"{part.word('DTSTART').removesuffix('Z')}T000000"[:15]
        lines += [f"BEGIN:{part.name}", f"DTSTART:{'1968' + start[4:] if start < '1602' else start}"]
        lines += [f"{name}:{part.word(name)}" for name in ("TZOFFSETFROM", "TZOFFSETTO")]
        lines += [f"RDATE:{each.value}" for each in part.all("RDATE")]
        for rule in part.all("RRULE"):
            if (parts := parts_of(rule.value))["FREQ"] != "YEARLY":
                raise ValueError
            check_rule(parts, datetime.fromisoformat(start))
            lines.append(f"RRULE:{rule.value}")
        lines.append(f"END:{part.name}")
    return "\n".join([*lines, "END:VTIMEZONE"])


@cache
def _defined(definition: str) -> tzinfo:
    """A CalDAV server repeats the definition with each event."""
    zone: tzinfo | None = tzical(StringIO(definition)).get()
    if zone is None:
        raise ValueError
    datetime.now(zone).isoformat()  # An impossible offset shows only in use.
    return zone

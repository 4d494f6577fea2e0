"""Whether an event took place for the owner, and who was invited."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from urllib.parse import unquote

from kovacs_calendar.components import Component, Property
from kovacs_calendar.events import Event
from kovacs_core.plugin.wording import Text, fill_in

CANCELLED = Text("Events that were cancelled are left out")
DECLINED = Text("Events that you declined are left out")
NOT_YOURS = Text("Events that seem to be a colleague's are left out")
PERHAPS_YOURS = Text("Meetings that do not name you are counted, since a list or an alias may stand for you")
SAY_WHOSE = Text(
    "If that is wrong, add your other addresses and lists, or say whether such events count. "
    "$ The options are emails and unlisted.",
    **fill_in("emails"),
)

# Outlook marks such a meeting only by a word before its title, in the sender's language, and by showing it as free.
_CANCELLED_WORDS = (
    "canceled|cancelled|canceled event|cancelled event|abgesagt|abgesagter termin|storniert|annulé|annulée|annullato"
    "|annullata|cancelado|cancelada|geannuleerd|anulowano|anulowane|odwołano|zrušeno|zrušené|inställt|inställd|avbokat"
    "|annulleret|aflyst|avlyst|peruutettu|anulat|lemondva|visszavonva|i̇ptal edildi|отменено|скасовано|ακυρώθηκε"
    "|キャンセル済み|キャンセル|已取消|취소됨"
)
_DECLINED_WORDS = "declined|following|abgelehnt|refusé|refusée|rechazado|rechazada|rifiutato|recusado|geweigerd"
_PREFIX = re.compile(rf"(?:\[[^]]*]\s*)?(?:({_CANCELLED_WORDS})|{_DECLINED_WORDS})\s*[:\uff1a]")
_ANSWERS = ("ACCEPTED", "DECLINED", "TENTATIVE", "DELEGATED")


@dataclass(frozen=True)
class Invitee:
    address: str
    name: str
    answer: str
    is_group: bool


class Meeting:
    """What an event says about people and attendance."""

    def __init__(self, event: Event, series: Event | None) -> None:
        self.event, self.series = event, series
        # Outlook's exceptions may hold only what differs from their series.
        whole = series if series and event.is_outlooks else event
        self.title = event.title if "SUMMARY" in event.component.lines else whole.title
        self._people = event.component if "ATTENDEE" in event.component.lines else whole.component
        self.has_people_of_series = self._people is not event.component and "ATTENDEE" in self._people.lines
        organizers = event.component.all("ORGANIZER") + whole.component.all("ORGANIZER")
        self.organizer = next((_address(each) for each in organizers if _is_person(each)), "")
        self.calendar = event.calendar

    @cached_property
    def invitees(self) -> list[Invitee]:
        rooms = {self._people.text("LOCATION"), *self._people.text("RESOURCES").split(",")} - {""}
        return [
            Invitee(
                _address(each), each.parameters.get("CN", ""), each.word("PARTSTAT"), each.word("CUTYPE") == "GROUP"
            )
            for each in self._people.all("ATTENDEE")
            if _is_person(each) and each.parameters.get("CN") not in rooms
        ]

    @cached_property
    def shown_as(self) -> str:
        """FREE, TENTATIVE, BUSY or OOF."""
        return _shown_as(self.event.component)

    @cached_property
    def title_says_it_is_off(self) -> bool:
        return bool(_PREFIX.match(self.title.lower()))

    def why_it_is_off(self, addresses: set[str]) -> str:
        for event in filter(None, (self.event, self.series)):
            if event.is_called_off:
                return CANCELLED
            if (prefix := _PREFIX.match(event.title.lower())) and _shown_as(event.component) == "FREE":
                if prefix[1]:
                    return CANCELLED
                if event is self.event:  # One can accept a single meeting of a series that one has declined.
                    return DECLINED
        answers = {each.answer for each in self.invitees if each.address in addresses}
        return DECLINED if answers & {"DECLINED", "DELEGATED"} and "ACCEPTED" not in answers else ""


class Owner:
    """Tells the owner's events from a colleague's, in a calendar that may be shared."""

    def __init__(self, addresses: Iterable[str], unlisted: str, meetings: Sequence[Meeting]) -> None:
        self.addresses = {each.lower() for each in addresses}
        self._unlisted = unlisted
        names = list(filter(None, map(_words, self.addresses)))
        self._names = [each for each in names if not any(set(each) < set(fuller) for fuller in names)]
        self._is_ever_named = any(map(self._is_named_in, meetings))
        # A list neither answers nor invites.
        self._persons = {each.organizer for each in meetings} | {
            each.address for meeting in meetings for each in meeting.invitees if each.answer in _ANSWERS
        }

    def doubt(self, meeting: Meeting) -> str:
        """NOT_YOURS, PERHAPS_YOURS, or nothing."""
        if meeting.series and not (meeting.organizer or meeting.invitees):
            meeting = Meeting(meeting.series, None)
        if self._unlisted == "include" or self._is_named_in(meeting):
            return ""
        keeper = keeper_of(meeting.calendar)
        if keeper and keeper not in self.addresses and not self._resembles(keeper):
            return NOT_YOURS
        if not (meeting.organizer or meeting.invitees):
            return PERHAPS_YOURS if keeper and keeper not in self.addresses else ""
        if self._unlisted == "exclude":
            return NOT_YOURS
        is_withheld = not (meeting.organizer and meeting.invitees)
        may_be_meant = (
            is_withheld
            or self._resembles(meeting.organizer)
            or any(
                each.is_group or each.address not in self._persons or self._resembles(each.address, each.name)
                for each in meeting.invitees
            )
        )
        # If no event names her, the calendar probably knows her by another address.
        return PERHAPS_YOURS if keeper or may_be_meant or not self._is_ever_named else NOT_YOURS

    def _is_named_in(self, meeting: Meeting) -> bool:
        return not self.addresses.isdisjoint([meeting.organizer, *(each.address for each in meeting.invitees)])

    def _resembles(self, *names: str) -> bool:
        return any(_may_be_one_name(own, words) for words in filter(None, map(_words, names)) for own in self._names)


def _may_be_one_name(one: list[str], other: list[str]) -> bool:
    """alice.adams may be alice, a.adams or aadams, but not alice.jones."""
    few, many = sorted((one, other), key=len)
    first, last = many[0], many[-1]
    return set(few) <= set(many) or few in ([first + last], [first[0] + last], [first + last[0]])


def _words(address: str) -> list[str]:
    return re.findall(r"[^\W\d_]{3,}", address.lower().partition("@")[0])


def keeper_of(calendar: Component) -> str:
    """Whose calendar it says it is. Google names a person's main calendar by their address."""
    name = calendar.text("X-WR-CALNAME").strip().lower()
    is_address = re.fullmatch(r"[^@\s]+@[^@\s]+\.\w+", name) and not name.endswith("calendar.google.com")
    return next(map(_address, calendar.all("X-OWNER")), name if is_address else "")


def _address(person: Property) -> str:
    """Apple puts an id in the address's place, and Outlook `invalid:nomail`."""
    written = unquote(person.value).lower().strip().removeprefix("mailto:").strip()
    if "@" in written:
        return written
    return (person.parameters.get("EMAIL") or f"{person.parameters.get('CN', '')} {written}").strip().lower()


def _is_person(attendee: Property) -> bool:
    """Outlook calls a room a non-participant. Google has addresses for rooms and for calendars."""
    return not (
        attendee.word("CUTYPE") in ("ROOM", "RESOURCE")
        or attendee.word("ROLE") == "NON-PARTICIPANT"
        or attendee.value.lower().endswith("calendar.google.com")
    )


def _shown_as(event: Component) -> str:
    stated = event.word("X-MICROSOFT-CDO-BUSYSTATUS") or event.word("X-MICROSOFT-MSNCALENDAR-BUSYSTATUS")
    if stated or event.word("TRANSP") == "TRANSPARENT":
        return stated or "FREE"
    return "TENTATIVE" if event.word("STATUS") == "TENTATIVE" else "BUSY"

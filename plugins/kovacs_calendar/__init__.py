"""The `calendar` connection."""

from kovacs_core.plugin import Registration, Text, hookimpl

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_connection() -> Registration:
    return Registration(
        summary=Text("The events of an iCalendar file or address."),
        target="kovacs_calendar.connection:CalendarConnection",
    )

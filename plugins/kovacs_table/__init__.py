"""The `table` connection."""

from kovacs_core.plugin import Registration, Text, hookimpl

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_connection() -> Registration:
    return Registration(
        summary=Text("A spreadsheet or an export: CSV, TSV, XLSX or ODS."),
        target="kovacs_table.connection:TableConnection",
    )

from kovacs_core.plugin import Registration, hookimpl

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_source() -> Registration:
    return Registration(summary="Each table of a database is a CSV file.", target="kovacs_sqlite.source:SqliteSource")

"""The `git` connection."""

from kovacs_core.plugin import Registration, Text, hookimpl

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_connection() -> Registration:
    return Registration(
        summary=Text("Your own commits in a Git repository."), target="kovacs_git.connection:GitConnection"
    )

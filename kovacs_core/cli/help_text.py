"""Help in a user's words. Typer shows Python's types, and `<bool>` beside a flag suggests that it takes a value."""

from typing import Any

_VALUES = {"bool": "", "int": "N", "float": "N", "Path": "PATH"}


def plain_help(command: Any, context: Any) -> None:
    """Change the command, and those below it."""
    for parameter in command.get_params(context):
        shown = parameter.display_type(context).strip("<>")
        if parameter.param_type_name == "argument":
            parameter.display_type_rich = lambda ctx: ""
        elif parameter.metavar is None:
            parameter.metavar = _VALUES.get(parameter.bare_type().removeprefix("list[").partition(" ")[0], "TEXT")
        if parameter.type_descriptor.is_choice and "One of:" not in (parameter.help or ""):
            choices = shown.removeprefix("list[").removesuffix("]").replace("|", ", ")
            parameter.help = f"{parameter.help or ''} One of: {choices}."
    for child in getattr(command, "commands", {}).values():
        plain_help(child, context)

"""The entry point of the `kovacs` command."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence

from kovacs_core.cli.app import PANELS, build_app
from kovacs_core.cli.demo.command import demo
from kovacs_core.common.operating_system import system
from kovacs_core.common.stdout import close_stdout
from kovacs_core.plugin.commands import tell
from kovacs_core.plugin.errors import InvalidInputError, KovacsError

# The demo joins the other commands only here, because it runs them.
ALL_PANELS = {**PANELS, "Start": [demo, *PANELS["Start"]]}


def main() -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # They would see every setting, and slow the start.
    atexit.register(gc.freeze)  # Else taking every module apart at the end is a quarter of a command's time.
    system.prepare_streams()
    try:
        _require_unicode(sys.argv[1:])
        # Handed over, since on Windows the library would expand a `*` or `%NAME%` in them, even in a justification.
        build_app(ALL_PANELS, sys.argv[1:])(sys.argv[1:], prog_name="kovacs")
    except KovacsError as error:
        tell(f"Error: {error}")
        sys.exit(1)
    except OSError as error:
        tell(f"Error: {error.strerror or error}{f': {error.filename}' if error.filename else ''}.")
        sys.exit(1)
    finally:
        close_stdout()


def _require_unicode(arguments: Sequence[str]) -> None:
    for number, argument in enumerate(arguments, 1):
        try:
            argument.encode()
        except UnicodeEncodeError:
            raise InvalidInputError(f"Argument {number} is not UTF-8. Set your terminal to UTF-8.") from None

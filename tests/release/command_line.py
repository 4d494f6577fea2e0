"""The command line of whichever Kovacs runs it, kept in one process so that a command costs no start.

Each line of its input is a command's words, environment and folder. It answers with the output and any failure.
"""

import contextlib
import io
import json
import os
import traceback

import typer

from kovacs_core.cli import main

COMMAND = typer.main.get_command(getattr(main, "app", None) or main.build_app(main.ALL_PANELS))

# The commands get neither pipe: one that asks for a passphrase or a confirmation must fail, and not wait.
with open(os.dup(0)) as calls, open(os.dup(1), "w") as answers:
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    for words, environment, folder in map(json.loads, calls):
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        output, notices = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
        try:
            with contextlib.redirect_stdout(output), contextlib.redirect_stderr(notices):
                status = COMMAND.main(words, "kovacs", standalone_mode=False)
            failure = f"Status {status}. {notices.buffer.getvalue().decode()}" if status else ""
        except Exception:
            failure = traceback.format_exc()
        print(json.dumps([output.buffer.getvalue().decode(), failure]), file=answers, flush=True)

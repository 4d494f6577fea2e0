"""The process behind `forking.py`. It imports Kovacs once, and forks for each job that comes over its stdin."""

import atexit
import contextlib
import fcntl
import gc
import importlib
import io
import os
import pickle
import pkgutil
import runpy
import secrets
import socket
import sys
from pathlib import Path

PLUGINS = Path(__file__).parents[2] / "plugins"
NOT_AHEAD = ("__main__", "testing", "windows")
LIBRARIES = ("uvloop", "rich.console", "rich.progress", "rich.table")
"""Kovacs imports these only inside functions."""


def import_package(name):
    """A module that fails here, for lack of an extra, fails again in the fork that needs it."""
    with contextlib.suppress(ImportError):
        for module in pkgutil.iter_modules(getattr(importlib.import_module(name), "__path__", ())):
            if module.name not in NOT_AHEAD:
                import_package(f"{name}.{module.name}")


def import_plugins(modules):
    """Only what the tests have imported too, since web3 and libp2p take seconds."""
    for name in modules:
        if name not in sys.modules and (PLUGINS / name.partition(".")[0]).is_dir():
            with contextlib.suppress(ImportError):
                importlib.import_module(name)


def serve():
    """Returns only in a fork, with its job."""
    with socket.socket(fileno=0) as tests:
        while True:
            size, files, _, _ = socket.recv_fds(tests, 4, 64)
            if not size:
                sys.exit()
            modules, *job = pickle.loads(tests.recv(int.from_bytes(size), socket.MSG_WAITALL))
            import_plugins(modules)
            assert len(list(Path("/proc/self/task").iterdir())) == 1, "An import started a thread, which forks lack."
            gc.freeze()  # Else each fork would copy all memory at its first collection.
            if not (go_between := os.fork()):
                if not (pid := os.fork()):
                    tests.detach()
                    return (*job, files)
                tests.sendall(b"%d" % pid)
                os._exit(0)  # The fork is now an orphan, which the test's process adopts.
            os.waitpid(go_between, 0)
            tests.sendall(b"\n")
            for file in files:
                os.close(file)


def take_files(numbers, files):
    aside = [fcntl.fcntl(file, fcntl.F_DUPFD, max(numbers) + 1) for file in files]
    for file in files:
        os.close(file)
    for number, file in zip(numbers, aside, strict=True):
        os.dup2(file, number)
        os.close(file)


def reopened(stream):
    """As Python opens it at its start, when it looks whether the file is a terminal, and whether it can seek."""
    number = stream.fileno()
    unbuffered = number > 0 and stream.write_through
    file = open(number, "wb" if number else "rb", 0 if unbuffered else -1, closefd=False)  # noqa: SIM115
    by_line = not unbuffered and (number == 2 or file.isatty())
    return io.TextIOWrapper(file, stream.encoding, stream.errors, "\n", by_line, unbuffered)


def run(arguments, environment, folder, umask, niceness, numbers, files):
    take_files(numbers, files)
    streams = [reopened(stream) for stream in (sys.stdin, sys.stdout, sys.stderr)]
    sys.stdin, sys.stdout, sys.stderr = sys.__stdin__, sys.__stdout__, sys.__stderr__ = streams
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    os.umask(umask)
    with contextlib.suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, niceness)
    if tasks := sys.modules.get("kovacs_core.node.runtime.tasks"):  # The one value that is drawn during an import.
        tasks._PHASE_SECONDS = secrets.SystemRandom().uniform(0, 3600)
    if arguments[0] == "-m":
        sys.argv[:] = arguments[1:]
        runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
    else:
        sys.argv[:] = arguments
        runpy.run_path(arguments[0], run_name="__main__")


def end_quickly(statuses):
    """After the exit handlers, Python would take apart every module, which takes longer than many a command."""
    if statuses:
        gc.collect()
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(*statuses)


def main():
    atexit.register(end_quickly, statuses := [])  # The first to be registered runs last.
    os.environ["PYDANTIC_DISABLE_PLUGINS"] = "__all__"  # As `kovacs` does.
    import_package("kovacs_core")
    for library in LIBRARIES:
        importlib.import_module(library)
    if loader := sys.modules.get("kovacs_core.common.loader"):  # Today's keeps what it has found.
        loader.Catalogue()
    try:
        run(*serve())
    except SystemExit as ending:
        if isinstance(ending.code, int):
            statuses.append(ending.code)
        raise


if __name__ == "__main__":
    main()

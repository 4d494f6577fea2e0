"""Windows. `unix.py` says what each function is for."""

import sys

assert sys.platform == "win32"  # noqa: S101 - It tells mypy to check this file only for Windows.

import contextlib
import io
import locale
import msvcrt
import os
import secrets
import signal
import stat
import subprocess
import threading
import time
from collections.abc import Callable, Coroutine, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import pywintypes
import win32api
import win32con
import win32file
import win32security

T = TypeVar("T")
STOP_SIGNALS = (signal.SIGTERM, signal.SIGBREAK)
_INSIDERS = ("S-1-5-18", "S-1-5-32-544", "S-1-3-0", "S-1-3-4")
"""The system and the administrators, who can read everything anyway, and two names for a file's owner."""
_IN_USE_SECONDS = 2
_STOP_SECONDS = 30
_SHARING_VIOLATION = 32
_CALLER_HAS_GONE = (64, 1236, 10053, 10054)


def default_home() -> Path:
    """Not in the roaming profile, which would copy the node and its keys to the company's server."""
    import platformdirs

    as_on_unix, usual = Path("~/.kovacs").expanduser(), platformdirs.user_data_path("Kovacs", appauthor=False)
    # What the Microsoft Store's Python creates under AppData is deleted along with that Python.
    is_from_store = "windowsapps" in Path(sys.base_prefix.lower()).parts
    return as_on_unix if as_on_unix.exists() or (is_from_store and not usual.exists()) else usual


def drives() -> list[Path]:
    try:
        return [Path(each) for each in win32api.GetLogicalDriveStrings().split("\0") if each]
    except pywintypes.error:  # The system lists none, as Wine may.
        return [Path(Path.home().anchor)]


def try_lock(path: Path, *, shared: bool = False) -> contextlib.ExitStack | None:
    import filelock

    # Lock a separate, empty file, since Windows lets nobody read a locked one.
    lock = filelock.WindowsFileLock(path.with_suffix(".lock"), timeout=0, thread_local=False)
    with contextlib.ExitStack() as stack, contextlib.suppress(filelock.Timeout):
        stack.enter_context(lock)
        return stack.pop_all()
    return None


def make_private(path: Path) -> None:
    """What a folder holds already keeps its access list. New files inherit this one."""
    with _as_os_error(path):
        security = _only_user(inherited=path.is_dir())
        win32security.SetFileSecurity(str(path), win32security.DACL_SECURITY_INFORMATION, security)


def make_private_folder(path: Path, *, parents: bool = False) -> None:
    # Python's mode 0o700 admits the folder's owner. After "Run as administrator", that is a group, and not the user.
    if parents and not path.parent.is_dir():
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with _as_os_error(path):
            win32file.CreateDirectory(str(path), _attributes(inherited=True))
    except OSError:
        if not path.is_dir():
            raise


def create_private(folder: Path, prefix: str, suffix: str) -> tuple[int, Path]:
    path, security = folder / f"{prefix}{secrets.token_hex(8)}{suffix}", _attributes(inherited=False)
    with _as_os_error(path):
        handle = win32file.CreateFile(str(path), win32con.GENERIC_WRITE, 0, security, win32con.CREATE_NEW, 0, None)
    return msvcrt.open_osfhandle(int(handle.Detach()), os.O_WRONLY | os.O_NOINHERIT), path


def is_folder(info: os.stat_result) -> bool:
    return stat.S_ISDIR(info.st_mode) and info.st_reparse_tag != stat.IO_REPARSE_TAG_MOUNT_POINT  # A junction.


def is_private(path: Path) -> bool:
    with _as_os_error(path):
        security = win32security.GetFileSecurity(str(path), win32security.DACL_SECURITY_INFORMATION)
    if (access := security.GetSecurityDescriptorDacl()) is None:
        return False
    entries = (access.GetAce(number) for number in range(access.GetAceCount()))
    allowed = [entry[-1] for entry in entries if entry[0][0] != win32security.ACCESS_DENIED_ACE_TYPE]
    return set(map(win32security.ConvertSidToStringSid, allowed)) <= {_user(), *_INSIDERS}


def command_to_make_private(paths: Sequence[Path]) -> str:
    def commands(path: Path) -> str:
        grant = f"*{_user()}:{'(OI)(CI)' if path.is_dir() else ''}F"
        return f'icacls "{path}" /reset; icacls "{path}" /inheritance:r /grant:r "{grant}"'

    return "; ".join(map(commands, paths))


def open_to_read(path: Path) -> int:
    sharing = win32con.FILE_SHARE_READ | win32con.FILE_SHARE_WRITE | win32con.FILE_SHARE_DELETE
    with _as_os_error(path):
        handle = win32file.CreateFile(str(path), win32con.GENERIC_READ, sharing, None, win32con.OPEN_EXISTING, 0, None)
    return msvcrt.open_osfhandle(int(handle.Detach()), os.O_RDONLY | os.O_NOINHERIT)


def is_being_written(path: Path) -> bool:
    sharing = win32con.FILE_SHARE_READ | win32con.FILE_SHARE_DELETE
    try:
        win32file.CreateFile(str(path), win32con.GENERIC_READ, sharing, None, win32con.OPEN_EXISTING, 0, None).Close()
    except pywintypes.error as error:
        return bool(error.winerror == _SHARING_VIOLATION)
    return False


def is_held(path: Path) -> bool:
    sharing = win32con.FILE_SHARE_READ | win32con.FILE_SHARE_WRITE | win32con.FILE_SHARE_DELETE
    try:
        win32file.CreateFile(str(path), win32con.DELETE, sharing, None, win32con.OPEN_EXISTING, 0, None).Close()
    except pywintypes.error as error:
        return bool(error.winerror == _SHARING_VIOLATION)
    return False


def sync(descriptor: int) -> None:
    os.fsync(descriptor)


def replace(source: Path, target: Path) -> None:
    give_up = time.monotonic() + _IN_USE_SECONDS
    while True:
        try:
            with _as_os_error(target):
                flags = win32file.MOVEFILE_REPLACE_EXISTING | win32file.MOVEFILE_WRITE_THROUGH
                return win32file.MoveFileExW(str(source), str(target), flags)
        except PermissionError:  # Someone has it open, as a virus scanner does for a moment.
            if target.is_dir():
                raise IsADirectoryError(0, "It is a folder", str(target)) from None
            if time.monotonic() > give_up:
                raise
            time.sleep(0.05)


def of_any_length(path: Path) -> Path:
    whole = os.path.abspath(path)  # noqa: PTH100
    if len(whole) < 200 or whole.startswith("\\\\?\\"):
        return path
    return Path("\\\\?\\UNC" + whole[1:] if whole.startswith("\\\\") else "\\\\?\\" + whole)


def monotonic() -> float:
    return time.perf_counter()  # Before Python 3.13, time.monotonic moves in steps of 16 ms.


def quoted(word: str) -> str:
    return word if word.replace("@", "").replace(".", "").isalnum() else f'"{word}"'


def prepare_streams() -> None:
    import win32console

    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # It was started without a console.
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        # By default a pipe gets CRLF, and an old code page that cannot spell most names.
        getattr(sys, name).reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    try:
        if sys.stdin.isatty():
            win32console.GetStdHandle(win32console.STD_INPUT_HANDLE).GetConsoleMode()  # type: ignore[no-untyped-call]
    except (AttributeError, pywintypes.error):  # There is none, or it is NUL, which poses as a terminal.
        sys.stdin = io.TextIOWrapper(io.BytesIO())


def prepare_node_process() -> None:
    """New files inherit their folder's access list, and there is no low limit on open files."""


def run_event_loop(work: Coroutine[Any, Any, T]) -> T:
    import asyncio

    class Proactor(asyncio.IocpProactor):
        """asyncio closes a listener for good when a caller hangs up just before being accepted."""

        def accept(self, listener: Any) -> Any:
            return asyncio.ensure_future(self._accept_someone(listener))

        async def _accept_someone(self, listener: Any) -> Any:
            while True:
                try:
                    return await super().accept(listener)
                except OSError as error:
                    if error.winerror not in _CALLER_HAS_GONE:
                        raise

    with asyncio.Runner(loop_factory=lambda: asyncio.ProactorEventLoop(Proactor())) as runner:
        return runner.run(work)


def when_asked_to_stop(stop: Callable[[], object]) -> None:
    import asyncio
    import ctypes

    import win32gui

    loop = asyncio.get_running_loop()

    def ask(*_: object) -> int:
        with contextlib.suppress(RuntimeError):  # The loop has ended already.
            loop.call_soon_threadsafe(stop)
        return 0

    def session_may_end(window: int, *_: object) -> int:
        # A program with no visible window gets only 5 s to end, unless it gives a reason.
        ctypes.windll.user32.ShutdownBlockReasonCreate(ctypes.c_void_p(window), "Kovacs")
        return True

    def session_ends(window: int, message: int, really: int, why: int) -> int:
        if really:
            ask()
            time.sleep(_STOP_SECONDS)  # Windows kills the process once this returns.
        return 0

    def listen() -> None:
        """A program without a console is told of a logout only through a window. This one is never shown."""
        kind: Any = win32gui.WNDCLASS()
        kind.lpszClassName = "Kovacs"
        kind.lpfnWndProc = {
            win32con.WM_CLOSE: ask,
            win32con.WM_QUERYENDSESSION: session_may_end,
            win32con.WM_ENDSESSION: session_ends,
        }
        with contextlib.suppress(pywintypes.error):  # A service has no desktop.
            win32gui.CreateWindow(win32gui.RegisterClass(kind), "Kovacs", 0, 0, 0, 0, 0, 0, 0, 0, None)
            win32gui.PumpMessages()

    for number in (signal.SIGINT, *STOP_SIGNALS):
        signal.signal(number, ask)
    threading.Thread(target=listen, daemon=True).start()


def is_service() -> bool:
    return False


def lower_priority(*, lowest: bool) -> None:
    import win32process

    priority = win32process.IDLE_PRIORITY_CLASS if lowest else win32process.BELOW_NORMAL_PRIORITY_CLASS
    win32process.SetPriorityClass(win32api.GetCurrentProcess(), priority)


def limit_this_process(memory_bytes: int, processor_seconds: int) -> None:
    import win32job

    job: Any = win32job.CreateJobObject(None, "")  # type: ignore[func-returns-value]
    kind = win32job.JobObjectExtendedLimitInformation
    limits = win32job.QueryInformationJobObject(job, kind)
    flags = win32job.JOB_OBJECT_LIMIT_PROCESS_MEMORY | win32job.JOB_OBJECT_LIMIT_PROCESS_TIME
    limits["BasicLimitInformation"] |= {"LimitFlags": flags, "PerProcessUserTimeLimit": processor_seconds * 10**7}
    win32job.SetInformationJobObject(job, kind, limits | {"ProcessMemoryLimit": memory_bytes})
    win32job.AssignProcessToJobObject(job, win32api.GetCurrentProcess())


def detached() -> dict[str, Any]:
    # With a hidden console, and not with none: else each of its own children would open a window.
    return {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP}


def hand_over(descriptor: int) -> tuple[int, dict[str, Any]]:
    os.set_handle_inheritable(handle := msvcrt.get_osfhandle(descriptor), True)
    return handle, {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})}


def take_over(number: int) -> int:
    return msvcrt.open_osfhandle(number, os.O_WRONLY | os.O_NOINHERIT)


def language() -> str:
    return locale.windows_locale.get(win32api.GetUserDefaultLangID(), "")[:2]


def _attributes(*, inherited: bool) -> Any:
    """For something that is private from its first moment."""
    security = pywintypes.SECURITY_ATTRIBUTES()
    security.SECURITY_DESCRIPTOR, security.bInheritHandle = _only_user(inherited=inherited), False
    return security


def _only_user(*, inherited: bool) -> Any:
    text = "D:P" + "".join(f"(A;{'OICI' * inherited};FA;;;{sid})" for sid in (_user(), "SY"))
    return win32security.ConvertStringSecurityDescriptorToSecurityDescriptor(text, 1)


@cache
def _user() -> str:
    token = win32security.OpenProcessToken(win32api.GetCurrentProcess(), win32security.TOKEN_QUERY)
    return win32security.ConvertSidToStringSid(win32security.GetTokenInformation(token, win32security.TokenUser)[0])


@contextlib.contextmanager
def _as_os_error(path: Path) -> Iterator[None]:
    try:
        yield
    except pywintypes.error as error:
        raise OSError(0, error.strerror.rstrip("."), str(path), error.winerror) from None

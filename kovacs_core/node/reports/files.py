"""Keeping each report's files in step with the store. Every method but `start` and `paths` blocks.

Triggers count each change of a report, and note the last one that took rows away. Additions are gathered, and written
in the background. Rows that must go are taken out by `forget`, for which an erasure waits.
"""

import asyncio
import contextlib
import errno
import stat
import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import inf
from pathlib import Path

from kovacs_core.common.files import replacing
from kovacs_core.common.operating_system import system
from kovacs_core.model.kept_report import ReportOrder
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.node.in_force import InForce
from kovacs_core.node.reports import leftovers
from kovacs_core.node.reports.contents import Contents, LostPartsError
from kovacs_core.node.reports.expiry import Expiry
from kovacs_core.node.reports.parts import Parts
from kovacs_core.node.runtime.diagnostics import log_failure
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.store.database import StoreError
from kovacs_core.store.report_rows import FileState, file_names
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home

RETRY_SECONDS = 5
_LOOK_SECONDS = 5
"""How soon a file that someone has changed is noticed."""
_REST_FACTOR, _LONGEST_REST_SECONDS = 4, 30
"""After writing additions, the node rests this many times as long, so a large report cannot take a whole core."""


class _GaveWayError(Exception):
    """Rows must leave some file, which is more urgent than additions."""


@dataclass(frozen=True)
class _Failure:
    text: str
    holds_rows: bool
    """Whether a file that could be neither replaced nor deleted holds what must go."""
    shrunk: int
    """The report's counter at the time. More rows that must go get a try of their own."""
    retry_at: float


class ReportFiles(Noticing, Working):
    def __init__(self, home: Home, in_force: InForce, store: Store, clock: Clock) -> None:
        self._home = home
        self._store = store
        self._rows = store.report_rows
        self._clock = clock
        self.parts = Parts(home.report_parts)
        self._expiry = Expiry(in_force, store)
        self._writing = threading.Lock()
        """Held while a file is written or a part is deleted. Never take it while holding the store's lock."""
        self._urgent: set[object] = set()
        """Those who wait for `_writing`, and for whom the writing of additions is broken off."""
        self._failures: dict[str, _Failure] = {}
        self._rest_until: dict[str, float] = {}
        leftovers.remove_unknown_files(home, store)
        self.forget()
        leftovers.remove_spent_ciphertexts(home, store, clock.now())  # After `forget`, which applies a shorter time.

    def start(self, background: Tasks) -> None:
        seen, due = -1, 0.0

        async def look() -> None:
            nonlocal seen, due
            if (changes := self._store.database.changes) != seen or self._clock.monotonic() >= due:
                try:
                    seen, due = changes, self._clock.monotonic() + await asyncio.to_thread(self._catch_up)
                except asyncio.CancelledError:
                    self._urgent.add("the node stops")
                    raise

        background.repeat(look, 1)

    def paths(self, order: ReportOrder) -> tuple[Path, Path]:
        """The rows, and the results."""
        rows, results = file_names(order)
        return self._home.reports / rows, self._home.reports / results

    def is_written(self, report: str) -> bool:
        return all(map(self._is_current, self._rows.states(report)))

    def problem(self, report: str) -> str:
        failure = self._failures.get(report)
        return failure.text if failure else ""

    def notices(self) -> Iterator[Notice]:
        summary = Text("A report's files cannot be written. $ See `kovacs report list`.")
        for report, failure in list(self._failures.items()):
            headline = Text("A report's file holds rows that must go.") if failure.holds_rows else ""
            key = f"{'rows' if failure.holds_rows else 'files'} {report}"
            yield Notice(Topic.REPORT, key, failure.text, Gravity.PROBLEM, summary=summary, headline=headline)

    def write(self, report: str | None = None) -> None:
        """Bring one report, or all, up to date now. What fails is noted as the report's problem."""
        self.forget()
        for state in self._rows.states(report):
            with self._writing:
                self._update(state.report)

    def forget(self) -> None:
        """Take out of every file what must not be there. What fails is noted as the report's problem.

        Callers that come while a file is being written share the next rewrite.
        """
        if not (states := self._rows.states()):
            return
        self._expire(states)
        for state in self._rows.states():
            if state.must_shrink:
                self._take_out(state)
        # Those that no rewrite has taken along. If one is under way, it does.
        if self._rows.dropped_parts() and self._writing.acquire(blocking=False):
            try:
                self._remove_dropped_parts()
            finally:
                self._writing.release()

    def _catch_up(self) -> float:
        """Return in how many seconds to look again, even if the store does not change."""
        self.forget()
        states, pause = self._rows.states(), float(_LOOK_SECONDS)
        for state in states:
            if self._is_current(state) or self._would_fail_again(state):
                continue
            if (start := self._clock.monotonic()) >= self._rest_until.get(state.report, 0):
                with self._writing:
                    self._update(state.report, may_give_way=True)
                end = self._clock.monotonic()
                self._rest_until[state.report] = end + min(_REST_FACTOR * (end - start), _LONGEST_REST_SECONDS)
            pause = 0
        return min(pause, self._rows.next_expiry() - self._clock.now()) if states else inf

    def _take_out(self, wanted: FileState) -> None:
        if self._would_fail_again(wanted):
            return
        with self._urgently():
            for state in self._rows.states(wanted.report):
                if (state.is_removed or state.written < wanted.shrunk) and not self._would_fail_again(state):
                    self._update(state.report)

    @contextlib.contextmanager
    def _urgently(self) -> Iterator[None]:
        self._urgent.add(waiter := object())
        with self._writing:
            self._urgent.remove(waiter)
            yield

    def _would_fail_again(self, state: FileState) -> bool:
        if not (failure := self._failures.get(state.report)) or failure.shrunk < state.shrunk:
            return False
        return self._clock.monotonic() < failure.retry_at or any(map(system.is_held, self.paths(state.order)))

    def _is_current(self, state: FileState) -> bool:
        return not state.is_removed and state.written == state.changed and state.stamp == self._stamp(state.order)

    def _stamp(self, order: ReportOrder) -> str:
        """It changes when someone edits, replaces or deletes a file, or moves it and leaves a link."""
        try:
            return " ".join(f"{info.st_size}:{info.st_mtime_ns}" for info in map(Path.lstat, self.paths(order)))
        except OSError:
            return "none"

    def _update(self, report: str, *, may_give_way: bool = False) -> None:
        """The caller holds `_writing`."""
        for state in self._rows.states(report):
            stale = list(self.paths(state.order))
            try:
                if state.is_removed:
                    self._remove(state)
                elif not self._is_current(state):
                    self._rewrite(state, stale, may_give_way and not state.must_shrink)
                self._failures.pop(report, None)
            except _GaveWayError:
                pass
            except Exception as error:
                self._fail(state, error, stale if state.must_shrink else [])

    def _rewrite(self, state: FileState, stale: list[Path], may_give_way: bool) -> None:
        """Each file that has been replaced is taken off `stale`."""

        def check() -> None:
            if may_give_way and self._urgent:
                raise _GaveWayError

        if self._expiry.overdue(state, self._clock.now()):
            self._expiry.apply([state], self._clock.now())
        rows_path, results_path = stale
        system.make_private_folder(self._home.reports)
        while rows_path in stale:
            contents = Contents.read(self._store, self.parts, state.report, self._clock.now())
            try:
                with replacing(rows_path) as file:
                    contents.write_rows(file, self.parts, check)
                stale.remove(rows_path)
            except LostPartsError as lost:
                self._rows.lose(state.report, lost.parts, lost.detail)
        # The results come second, so that they never count someone as delivered whose rows are yet to be written.
        with replacing(results_path) as file:
            contents.write_results(file)
        stale.remove(results_path)
        self._set_written(state.report, contents.state.changed, self._stamp(state.order))

    def _set_written(self, report: str, changed: int, stamp: str) -> None:
        """The parts go first, since `forget` no longer waits once this is noted."""
        self._remove_dropped_parts()
        self._rows.set_written(report, changed, stamp)

    def _remove(self, state: FileState) -> None:
        for path in filter(_may_be_a_file, self.paths(state.order)):
            path.unlink()
        for part in self._rows.dropped_parts(state.report):
            self.parts.remove(part)
        self._rows.purge(state.report)

    def _fail(self, state: FileState, error: Exception, must_go: Sequence[Path]) -> None:
        """No file is better than one with rows that must go."""
        for path in must_go:
            with contextlib.suppress(OSError):
                path.unlink()
        text, holds_rows = _cause(state.order.name, error), any(map(_may_be_a_file, must_go))
        if holds_rows:
            text = joined([Text("A file of the report {name} holds rows that must go.", state.order.name), text])
        elif state.must_shrink and not state.is_removed:
            with contextlib.suppress(StoreError):
                self._set_written(state.report, state.shrunk, "")
        retry_at = self._clock.monotonic() + RETRY_SECONDS
        self._failures[state.report] = _Failure(text, holds_rows, state.shrunk, retry_at)

    def _expire(self, states: list[FileState]) -> None:
        now = self._clock.now()
        try:
            self._expiry.apply(states, now)
        except StoreError as error:  # Deleting needs no room on the disk, and makes some.
            for state in states:
                if overdue := self._expiry.overdue(state, now):
                    with self._urgently():
                        self._fail(state, error, self.paths(state.order))
                        self._remove_parts(filter(None, overdue))

    def _remove_dropped_parts(self) -> None:
        if removed := self._remove_parts(self._rows.dropped_parts()):
            with contextlib.suppress(StoreError):
                self._rows.forget_parts(removed)

    def _remove_parts(self, parts: Iterable[str]) -> list[str]:
        """Return those that are gone."""
        removed = []
        for part in parts:
            with contextlib.suppress(OSError):
                self.parts.remove(part)
                removed.append(part)
        return removed


def _may_be_a_file(path: Path) -> bool:
    """Also where it cannot be told, as in a folder that may not be read, or is a link to a drive that is away."""
    try:
        return stat.S_ISREG(path.stat().st_mode)
    except (FileNotFoundError, NotADirectoryError):
        return path.parent.is_symlink() and not path.parent.exists()
    except OSError:
        return True


def _cause(name: str, error: Exception) -> str:
    if isinstance(error, StoreError) or (isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)):
        return Text("The report {name} cannot be written, since the disk is full or failing. | Make room.", name)
    if isinstance(error, PermissionError):
        return Text(
            "The files of the report {name} cannot be replaced. "
            "| Close the program that has them open, or check their folder's permissions.",
            name,
        )
    if isinstance(error, OSError):
        return Text("The report {name} cannot be written: {reason}. | Check the folder reports.", name, error)
    if isinstance(error, ImportError):
        return Text("The report {name} needs pyarrow. | Install Kovacs with its extra [arrow].", name)
    log_failure("Writing a report", error)
    return Text("The report {name} cannot be written, because a part of the node failed. | See its node.log.", name)

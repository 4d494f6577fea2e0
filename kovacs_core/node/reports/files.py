"""Keeping each report's files in step with the store. Every method but `start` and `paths` blocks.

Triggers count each change of a report, and note the last one that took rows away. Additions are gathered, and written
in the background. Rows that must go are taken out by `forget`, for which an erasure waits.
"""

import asyncio
import contextlib
import errno
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from pathlib import Path

from kovacs_core.common.files import remove_unfinished, replacing
from kovacs_core.common.operating_system import system
from kovacs_core.model.kept_report import CSV, PARQUET, ReportOrder
from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.node.in_force import InForce
from kovacs_core.node.reports.contents import Contents, LostPartsError
from kovacs_core.node.reports.expiry import Expiry
from kovacs_core.node.reports.parts import Parts
from kovacs_core.node.runtime.diagnostics import log_failure
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.store.database import StoreError
from kovacs_core.store.report_rows import FileState
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home

RETRY_SECONDS = 5
_LOOK_SECONDS = 5
_REST_FACTOR = 4
"""After writing additions, the node rests this many times as long, so a large report cannot take a whole core."""


class _GaveWayError(Exception):
    """Rows must leave some file, which is more urgent than additions."""


@dataclass(frozen=True)
class _Failure:
    text: str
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
        self._give_way = threading.Event()
        self._failures: dict[str, _Failure] = {}
        self._rest_until: dict[str, float] = {}
        self._remove_leftovers()
        self.forget()

    def start(self, background: Tasks) -> None:
        seen, due = -1, 0.0

        async def look() -> None:
            nonlocal seen, due
            if (changes := self._store.database.changes) != seen or self._clock.monotonic() >= due:
                seen, due = changes, self._clock.monotonic() + await asyncio.to_thread(self._catch_up)

        background.repeat(look, 1)

    def paths(self, order: ReportOrder) -> tuple[Path, Path]:
        """The rows, and the results."""
        suffix = CSV if order.format == CSV else PARQUET
        return self._home.reports / f"{order.name}.{suffix}", self._home.reports / f"{order.name}.results.{suffix}"

    def is_written(self, report: str) -> bool:
        return all(map(self._is_current, self._rows.states(report)))

    def problem(self, report: str) -> str:
        failure = self._failures.get(report)
        return failure.text if failure else ""

    def notices(self) -> Iterator[Notice]:
        for report, failure in list(self._failures.items()):
            yield Notice(Topic.REPORT, f"files {report}", failure.text, Gravity.PROBLEM)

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
            if state.is_removed or state.written < state.shrunk:
                self._take_out(state)
        if self._rows.dropped_parts():
            with self._turn():
                self._remove_dropped_parts()

    def _catch_up(self) -> float:
        """Return in how many seconds to look again, even if the store does not change."""
        self.forget()
        states, pause = self._rows.states(), float(_LOOK_SECONDS)
        for state in states:
            if self._is_current(state) or self._has_just_failed(state):
                continue
            if (start := self._clock.monotonic()) < self._rest_until.get(state.report, 0):
                pause = 0
                continue
            with self._writing:
                self._update(state.report, may_give_way=True)
            self._rest_until[state.report] = start + (1 + _REST_FACTOR) * (self._clock.monotonic() - start)
        return min(pause, self._rows.next_expiry() - self._clock.now()) if states else inf

    def _take_out(self, wanted: FileState) -> None:
        if self._has_just_failed(wanted):
            return
        with self._turn():
            for state in self._rows.states(wanted.report):
                if (state.is_removed or state.written < wanted.shrunk) and not self._has_just_failed(state):
                    self._update(state.report)

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        self._give_way.set()
        with self._writing:
            self._give_way.clear()
            yield

    def _has_just_failed(self, state: FileState) -> bool:
        failure = self._failures.get(state.report)
        return bool(failure and failure.shrunk >= state.shrunk and self._clock.monotonic() < failure.retry_at)

    def _is_current(self, state: FileState) -> bool:
        return not state.is_removed and state.written == state.changed and state.stamp == self._stamp(state.order)

    def _stamp(self, order: ReportOrder) -> str:
        """It changes when someone edits, replaces or deletes a file."""
        try:
            return " ".join(f"{i.st_size}:{i.st_mtime_ns}:{i.st_ctime_ns}" for i in map(Path.stat, self.paths(order)))
        except OSError:
            return "none"

    def _update(self, report: str, *, may_give_way: bool = False) -> None:
        """The caller holds `_writing`."""
        for state in self._rows.states(report):
            try:
                if state.is_removed:
                    self._remove(state)
                elif not self._is_current(state):
                    self._rewrite(state, may_give_way and state.written >= state.shrunk)
                self._failures.pop(report, None)
            except _GaveWayError:
                pass
            except Exception as error:
                self._fail(state, error)

    def _rewrite(self, state: FileState, may_give_way: bool) -> None:
        def check() -> None:
            if may_give_way and self._give_way.is_set():
                raise _GaveWayError

        if self._expiry.overdue(state, self._clock.now()):
            self._expiry.apply(self._rows.states(), self._clock.now())
        rows_path, results_path = self.paths(state.order)
        system.make_private_folder(self._home.reports)
        while True:
            contents = Contents.read(self._store, self.parts, state.report, self._clock.now())
            try:
                with replacing(rows_path) as file:
                    contents.write_rows(file, self.parts, check)
                break
            except LostPartsError as lost:
                self._rows.lose(state.report, lost.parts, lost.detail)
        with replacing(results_path) as file:
            contents.write_results(file)
        self._rows.set_written(state.report, contents.state.changed, self._stamp(state.order))

    def _remove(self, state: FileState) -> None:
        for path in self.paths(state.order):
            path.unlink(missing_ok=True)
        self._remove_dropped_parts()
        self._rows.purge(state.report)

    def _fail(self, state: FileState, error: Exception) -> None:
        """No file is better than one with rows that must go."""
        state = next(iter(self._rows.states(state.report)), state)
        text = _cause(state.order.name, error)
        if state.is_removed or state.written < state.shrunk:
            if not self._delete_files(state):
                text = joined([text, Text("Until then, its files hold rows that must go.")])
            elif not state.is_removed:
                with contextlib.suppress(StoreError):
                    self._rows.set_written(state.report, state.shrunk, "")
        self._failures[state.report] = _Failure(text, state.shrunk, self._clock.monotonic() + RETRY_SECONDS)

    def _delete_files(self, state: FileState) -> bool:
        for path in self.paths(state.order):
            with contextlib.suppress(OSError):
                path.unlink(missing_ok=True)
        return not any(path.is_file() for path in self.paths(state.order))

    def _expire(self, states: list[FileState]) -> None:
        now = self._clock.now()
        try:
            self._expiry.apply(states, now)
        except StoreError as error:  # Deleting needs no room on the disk, and makes some.
            for state in states:
                if overdue := self._expiry.overdue(state, now):
                    with self._turn(), contextlib.suppress(OSError):
                        self._fail(state, error)
                        self._delete_files(state)
                        for part in filter(None, overdue):
                            self.parts.remove(part)

    def _remove_dropped_parts(self) -> None:
        removed = []
        for part in self._rows.dropped_parts():
            with contextlib.suppress(OSError):
                self.parts.remove(part)
                removed.append(part)
        with contextlib.suppress(StoreError):
            self._rows.forget_parts(removed)

    def _remove_leftovers(self) -> None:
        try:
            remove_unfinished(self._home.reports)
            self.parts.keep_only(self._rows.part_ids())
        except OSError as error:
            log_failure("Removing what a crash left of a report", error)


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
        return Text("The report {name} needs pyarrow. | Install kovacs with its extra [arrow].", name)
    log_failure("Writing a report", error)
    return Text("The report {name} cannot be written, because a part of the node failed. | See its node.log.", name)

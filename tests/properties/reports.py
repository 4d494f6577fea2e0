"""An analyst's monthly report over two owners. After each step, its file must hold exactly the rows that it may."""

import contextlib
import itertools
import json
import os
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from unittest import mock

import duckdb
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from kovacs_core.client import KovacsError, ReportOrder
from kovacs_core.model.selection import parse_selection
from kovacs_core.node.datasets.own import OwnDatasets
from kovacs_core.store.database import StoreError
from tests.properties.world import World
from tests.support.clock import idle
from tests.support.forensics import remains

OWNERS, ANALYST = ("alice", "bob"), "analyst"
DAY, KEEP_DAYS = 86_400, 100
SETTINGS = {
    "plugins.local.path": "../../local/ledger.db",
    "purposes.payroll.title": "Paying out overtime",
    "purposes.payroll.keep_days": KEEP_DAYS,
    "datasets.hours.columns": {"day": "date", "note": "text"},
    "datasets.hours.time": "day",
    "datasets.hours.purposes": ["payroll"],
    "datasets.hours.audience": ["analyst@example.org"],
}
ORDER = ReportOrder(
    name="hours",
    justification="Overtime pay",
    dataset="hours",
    purpose="payroll",
    every="month",
    owners=tuple(f"{each}@example.org" for each in OWNERS),
)
FULL_DISK = "full disk"
troubles = st.one_of(st.just("none"), st.just(FULL_DISK), st.integers(1, 12))
"""A number is the write at which the analyst's node crashes."""
owners, which = st.sampled_from(OWNERS), st.integers(0, 2)


def note(owner, month):
    return f"row of {owner} in {month}"


def sheet(owner):
    """One row in each month that a run can reach."""
    first = date.today().year - 1  # noqa: DTZ011
    months = (f"{year}-{month:02}" for year in range(first, first + 6) for month in range(1, 13))
    return "day,note\n" + "".join(f"{month}-15,{note(owner, month)}\n" for month in months)


def month_of(usage):
    return f"{parse_selection(usage.data[0]).first_day:%Y-%m}"


@dataclass
class Slot:
    """What has really happened to one owner's rows of one month."""

    delivered: set = field(default_factory=set)
    """The times of all usages that her log has shown as delivered."""
    is_objected: bool = False
    is_gone: bool = False
    """For good: erased, deleted after an objection, or older than a restore."""
    may_be_lost: bool = False
    """The analyst's node crashed, or had a full disk, while it was to fetch them."""


class Reports(RuleBasedStateMachine):
    template = folder = None

    def __init__(self):
        super().__init__()
        self.world = World(self.template, self.folder, (*OWNERS, ANALYST))
        self.sides, self.analyst = self.world.sides, self.world.sides[ANALYST]
        self.slots, self.backup, self.is_paused, self.corrections = {}, None, False, itertools.count()
        # An owner's node does nothing by itself here, so it reads her sheet when it is asked.
        self.world._cleanup.enter_context(
            mock.patch.object(OwnDatasets, "wait_for_first_readings", OwnDatasets.refresh_all)
        )
        self._work()

    def teardown(self):
        self.world.close()

    def _work(self):
        """Unlike in the other machines, the analyst's node works by itself. It only leaves the ledger alone."""

        async def start(node):
            for name in ("scheduler", "consumer", "waiting", "reports", "report_files", "keeping", "deletion_tasks"):
                getattr(getattr(node, name), "start", lambda _: None)(node.background)

        self.analyst.start()
        self.world._run(start(self.analyst.node))

    def _pass(self, seconds, times=1):
        async def move():
            self.world.clock.move(seconds)
            await idle(self.analyst.node)

        for _ in range(times):
            self.world.rest()
            self.world._run(move())

    def _state(self):
        return self.analyst.client.reports(), [list(side.client.usages()) for side in self.sides.values()]

    def _settle(self):
        """Until nothing changes any more."""
        for _ in range(20):
            before = self._state()
            self._pass(40, 2)
            for side in self.sides.values():
                side.follow_ledger()
                side.pursue_rights()
            if before == self._state():
                return
        raise AssertionError("the nodes never come to rest")

    @contextlib.contextmanager
    def during(self, trouble):
        self.world.rest()
        with contextlib.ExitStack() as stack:
            if trouble == FULL_DISK:
                stack.callback(self.analyst.fill_disk().unlink)
            elif trouble != "none":
                stack.callback(self._work)
                stack.callback(self.analyst._open)
                stack.enter_context(crashing_at(trouble, self.analyst))
                stack.callback(self.analyst.close)
            with contextlib.suppress(*[] if trouble == "none" else [KovacsError, OSError]):
                yield
            self._pass(40, 3)
        self._pass(6 * 3600 + 1)
        self._settle()

    def _usages(self, name):
        """Those that have delivered, by owner and month."""
        found = (each for each in self.sides[name].client.usages() if each.outcome in ("completed", "unacknowledged"))
        return [
            ((each.counterpart.partition("@")[0] if name == ANALYST else name, month_of(each)), each) for each in found
        ]

    def _pick(self, name, index):
        """One that both sides have, and whose owner is online."""
        both = dict(self._usages(ANALYST)).keys() & {key for each in OWNERS for key, _ in self._usages(each)}
        found = [(key, each) for key, each in self._usages(name) if key in both and self.sides[key[0]].up]
        return sorted(found, key=lambda each: each[0])[-1 - index % len(found)] if found else (None, None)

    def _due(self):
        """The months that have ended since the report was made, and the one before."""
        day, months = self.first_month, []
        while (following := (day + timedelta(32)).replace(day=1)) <= self.world.clock.today():
            months.append(f"{day:%Y-%m}")
            day = following
        return months

    def _open_slots(self, trouble):
        for key in itertools.product(OWNERS, self._due()):
            slot = self.slots.setdefault(key, Slot())
            slot.may_be_lost |= trouble != "none" and not slot.delivered

    @initialize(trouble=troubles)
    def add(self, trouble):
        clock = self.world.clock
        middle = (clock.today().replace(day=1) + timedelta(32)).replace(day=5)
        self._pass((middle - clock.today()).days * DAY)  # So that every run has the same days.
        self.first_month = (middle - timedelta(10)).replace(day=1)
        self._open_slots(trouble)
        with self.during(trouble):
            self.analyst.client.add_report(ORDER)
        with self.during("none"):
            self.analyst.client.add_report(ORDER)

    @rule(trouble=troubles, is_off=st.booleans())
    def a_month_passes(self, trouble, is_off):
        if is_off:
            self.analyst.stop()
        with contextlib.nullcontext() if is_off else self.during(trouble):
            today = self.world.clock.today()
            self._pass(((today + timedelta(31)).replace(day=5) - today).days * DAY)
            self._open_slots(trouble)
        if is_off:
            self._work()
            self._settle()

    @rule(owner=owners, trouble=troubles)
    def leave_or_return(self, owner, trouble):
        side = self.sides[owner]
        self._open_slots(trouble)
        with self.during(trouble):
            side.stop() if side.up else side.start()

    @rule(owner=owners, index=which, trouble=troubles)
    def object(self, owner, index, trouble):
        key, usage = self._pick(owner, index)
        if usage:
            with self.during(trouble):
                self.slots[key].is_objected = True
                self.sides[owner].client.send_message(usage.id, "objection", "Not for that.")

    @rule(overrule=st.booleans(), trouble=troubles)
    def decide(self, overrule, trouble):
        client, usages = self.analyst.client, {usage.id: key for key, usage in self._usages(ANALYST)}
        for each in client.objections()[:1]:
            key = usages[each.usage_id]
            if not self.sides[key[0]].up or key not in dict(self._usages(key[0])):
                return
            for now in (trouble, "none"):  # Whoever gets an error tries again.
                with self.during(now):
                    if each.usage_id in {other.usage_id for other in client.objections()}:
                        (client.overrule_objection if overrule else client.accept_objection)(each.usage_id, "Because.")
            self.slots[key].is_objected = False
            self.slots[key].is_gone |= not overrule

    @rule(name=st.sampled_from([*OWNERS, ANALYST]), index=which, trouble=troubles)
    def erase(self, name, index, trouble):
        key, usage = self._pick(name, index)
        if usage:
            client = self.sides[name].client
            with self.during(trouble):
                client.set_hold(usage.id, False)
                client.erase(usage.id, local=name == ANALYST)
            self.slots[key].is_gone |= name != ANALYST or key not in dict(self._usages(ANALYST))

    @rule(owner=owners, index=which, trouble=troubles)
    def correct(self, owner, index, trouble):
        key, usage = self._pick(owner, index)
        if usage and usage.outcome == "completed" and not self.slots[key].is_gone:
            client = self.sides[owner].client
            client.set_hold(usage.id, False)
            client.rectify(usage.id, f"Correction {next(self.corrections)}")
            for now in (trouble, "none"):
                with self.during(now):
                    for each in self.analyst.client.petitions():
                        if (each.right, each.state) == ("rectification", "pending"):
                            self.analyst.client.answer(each, approve=True)

    @rule(trouble=troubles)
    def pause_or_resume(self, trouble):
        self._open_slots(trouble)
        for now in (trouble, "none"):
            with self.during(now):
                self.analyst.client.change_report(ORDER.name, "resume" if self.is_paused else "pause")
        self.is_paused = not self.is_paused

    @rule()
    def retry(self):
        with self.during("none"):
            self.analyst.client.change_report(ORDER.name, "retry")

    @rule(deletes=st.booleans())
    def someone_spoils_the_file(self, deletes):
        with self.during("none"):
            path = Path(self.analyst.client.report(ORDER.name).path)
            path.unlink() if deletes else path.write_text("Saved by a spreadsheet.")

    @rule()
    def back_up(self):
        self.backup = self.analyst.back_up()

    @precondition(lambda self: self.backup)
    @rule()
    def restore(self):
        self.world.rest()
        with mock.patch("kovacs_core.backup.restore.time.time", return_value=self.world.clock.now()):
            self.analyst.restore(self.backup)
        assert b"row of " not in remains(self.analyst.home.folder), "a backup holds rows"
        assert not list(self.analyst.home.report_parts.glob("*")), "a backup holds rows"
        for slot in self.slots.values():
            slot.is_gone = True
        self.is_paused = True
        self._work()
        self._settle()

    @invariant()
    def the_file_holds_what_it_may(self):
        if not self.slots:
            return
        report, now = self.analyst.client.report(ORDER.name), self.world.clock.now()
        assert report.is_written, f"the file is stuck: {report.problem}"
        with duckdb.connect() as database:
            rows = database.execute("SELECT owner, period, note FROM read_parquet(?)", [report.path]).fetchall()
            metadata = dict(database.execute("SELECT key, value FROM parquet_kv_metadata(?)", [report.path]).fetchall())
        results = {(r.owner.partition("@")[0], r.period): r.result for r in self.analyst.client.report_results("hours")}
        logged, said = dict(self._usages(ANALYST)), {}
        for key, usage in (each for owner in OWNERS for each in self._usages(owner)):
            self.slots[key].delivered.add(usage.time)
            said[key] = usage.keeping.state

        expected, kept = [], 0
        for key, slot in sorted(self.slots.items()):
            assert len(slot.delivered) <= 1, "an owner is asked twice"
            is_over = slot.is_gone or any(now > each.timestamp() + KEEP_DAYS * DAY for each in slot.delivered)
            has_arrived = key in logged and logged[key].outcome == "completed"
            if slot.delivered and not (has_arrived or is_over):
                assert slot.may_be_lost, "delivered rows are lost"
                assert results[key] == "lost", "lost rows are not named"
            if not (slot.delivered or is_over or self.is_paused) and self.sides[key[0]].up:
                assert results.get(key) == "offline", (
                    f"an owner is never asked: {list(self.analyst.client.report_results(ORDER.name))} {report.problem}"
                )
            is_kept = has_arrived and not is_over
            kept += is_kept or results.get(key) == "erasure-asked"
            if is_kept and not slot.is_objected:
                expected.append((f"{key[0]}@example.org", key[1], note(*key)))
            if is_kept:
                assert said.get(key) != "deleted", "an owner is falsely told of a deletion"
        assert sorted(rows) == expected, "the file has the wrong rows"
        assert len(list(self.analyst.home.report_parts.glob("*"))) == kept, "rows that must go are on the disk"
        assert not list(self.analyst.home.spool.glob("*")), "rows that must go are on the disk"
        assert {path.name for path in self.analyst.home.reports.iterdir()} == {"hours.parquet", "hours.results.parquet"}

        current = {month for _, month, _ in rows}
        lacking = {
            f"{owner}@example.org"
            for (owner, month), result in results.items()
            if month in current and result != "delivered"
        }
        assert lacking <= set(json.loads(metadata[b"kovacs.missing"])) == set(report.missing), "the file hides a gap"


@contextlib.contextmanager
def crashing_at(number, side):
    """From that write on, neither the store nor any file of the node changes any more."""
    database, folder, left = side.node.store.database, str(side.home.folder), itertools.count(number - 1, -1)
    run = database.run

    def running(sql, *parameters):
        is_alone = not database._connection.in_transaction and sql.split()[0] in ("INSERT", "UPDATE", "DELETE")
        if (sql in ("COMMIT", "VACUUM") or is_alone) and next(left) <= 0:
            raise StoreError("Crashed.")
        return run(sql, *parameters)

    def guarded(change):
        def changing(path, *more, **options):
            if str(path).startswith(folder) and next(left) <= 0:
                raise OSError("Crashed.")
            return change(path, *more, **options)

        return changing

    with (
        mock.patch.object(database, "run", running),
        mock.patch.multiple(os, replace=guarded(os.replace), unlink=guarded(os.unlink)),
    ):
        yield

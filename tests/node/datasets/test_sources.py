"""Each source of a dataset is read, changed and removed by itself, and is served whole or not at all."""

import asyncio
from dataclasses import replace

import pytest

from kovacs_core.client import Connected, InvalidInputError, NotFoundError, Selection, UnavailableError
from kovacs_core.model.consent import Agreed, terms_of
from kovacs_core.node.datasets import connecting, own, state
from kovacs_core.plugin.errors import RefusedError
from kovacs_core.rows import reader, trying, whole_files
from kovacs_core.rows.gathering import Gathered, gather
from kovacs_table.connection import TableConnection
from tests.support.cheater import acting_as
from tests.support.datasets import ALICE, HOURS, ROWS, SHEET, calendar, dataset, event
from tests.support.harness import error_line, kovacs
from tests.support.third_party import install_wilful_connection

MAY = "Datum;Stunden\n04.05.2026;6\n"
HEADINGS = {"day": "Datum", "hours": "Stunden"}


@pytest.fixture
def alice(make_company, monkeypatch):
    """Her node reads in a thread, since a process for each reading would only take longer."""

    async def read_sources(owner, dataset, sources, folder, endings):
        gathered = Gathered()
        try:
            await asyncio.to_thread(gather, owner, dataset, sources, gathered, endings)
        except Exception as error:
            gathered.problem = str(error)
        return gathered

    async def try_source(owner, dataset, source, folder):
        return trying.try_source(owner, dataset, source)

    monkeypatch.setattr(own, "read_sources", read_sources)
    monkeypatch.setattr(connecting, "try_source", try_source)
    monkeypatch.setattr(whole_files, "QUIET_SECONDS", 0)
    (alice,) = make_company("alice", settings=HOURS, start=False).people
    (alice.home / "a.csv").write_text(SHEET)
    (alice.home / "b.csv").write_text(MAY)
    return alice


def sources(alice):
    first, second = (str(alice.home / name) for name in ("a.csv", "b.csv"))
    return Connected("table", first), Connected("table", second, HEADINGS, empty=("project",))


async def served(node):
    await node.datasets.refresh(node.profile.datasets["hours"])
    return node.datasets.rows("hours").select(Selection("hours"))


async def test_two_files_that_have_moved_are_mended_one_by_one(alice):
    first, second = sources(alice)
    async with acting_as(alice) as node:
        await node.connecting.save_one("hours", first, "")
        saved = await node.connecting.save_one("hours", second, "")
        assert await served(node) == ROWS + b"2026-05-04,6,\n"
        assert [each.rows for each in saved.sources] == [3, 1]
        assert "stay empty: project" in saved.sources[1].notes[-1]

        moved = [replace(each, location=f"{each.location}.new") for each in (first, second)]
        for name in ("a.csv", "b.csv"):
            (alice.home / name).rename(alice.home / f"{name}.new")
        with pytest.raises(InvalidInputError, match="Cannot read"):
            await node.connecting.save_one("hours", first, first.id)
        half = await node.connecting.save_one("hours", moved[0], first.id)
        assert (half.rows, [bool(each.problem) for each in half.sources]) == (None, [False, True])
        await node.connecting.save_one("hours", moved[1], second.id)
        assert await served(node) == ROWS + b"2026-05-04,6,\n"

        await node.connecting.remove_one("hours", moved[0].id)
        with pytest.raises(NotFoundError, match="no longer has that source"):
            await node.connecting.remove_one("hours", moved[0].id)
        assert await served(node) == b"day,hours,project\n2026-05-04,6,\n"


async def test_a_new_column_leaves_once_it_is_decided_for_every_source(alice):
    first, second = sources(alice)
    async with acting_as(alice) as node:
        await node.connecting.connect("hours", [first, second], add=False, dry_run=False)
    alice.run("profile", "set", "datasets.hours.columns.note=text")
    async with acting_as(alice) as node:
        trial = await node.connecting.try_one("hours", Connected("", ""), first.id)
        assert b"Therapy" in trial.first_rows
        with pytest.raises(InvalidInputError, match="note"):  # Though the other source still holds that column back.
            await node.connecting.save_one("hours", second, second.id)
        half = await node.connecting.save_one("hours", trial.source, first.id)
        assert (half.held_back, [each.undecided for each in half.sources]) == (("note",), [(), ("note",)])
        assert "note" not in node.datasets.served("hours").columns
        await node.connecting.save_one("hours", replace(second, location="", empty=("project", "note")), second.id)
        assert b"Therapy" in await served(node)
        assert "note" in node.datasets.served("hours").columns


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"empty": ("day",), "headings": {}}, "day cannot stay empty"),
        ({"empty": ("projekt",)}, "Did you mean 'project'"),
        ({"empty": ("hours",)}, "both have a heading and stay empty"),
        ({"location": "./../alice/a.csv"}, "read twice"),
    ],
)
async def test_a_wrong_source_changes_nothing(alice, change, error):
    first, second = sources(alice)
    change = {
        key: str(each).replace("alice", alice.home.name) if key == "location" else each for key, each in change.items()
    }
    async with acting_as(alice) as node:
        await node.connecting.save_one("hours", first, "")
        with pytest.raises(InvalidInputError, match=error):
            await node.connecting.save_one("hours", replace(second, **change), "")
        assert await served(node) == ROWS


async def test_the_earlier_rows_stand_in_for_a_file_that_is_cut_off_until_they_are_too_old(alice):
    first, second = sources(alice)
    async with acting_as(alice) as node:
        await node.connecting.save_one("hours", first, "")
        (alice.home / "a.csv").write_text(SHEET[: SHEET.index("7,5") + 1])
        assert await served(node) == ROWS
        assert "seems cut off" in node.datasets.describe()[0].notes[0]
        node.clock.move(state.MAX_AGE_SECONDS)
        with pytest.raises(UnavailableError, match="seems cut off"):
            await served(node)
        assert "seems cut off" in (await node.connecting.save_one("hours", second, "")).problem
        await node.connecting.remove_one("hours", second.id)
        assert "seems cut off" in node.datasets.describe()[0].problem
        (alice.home / "a.csv").write_text(SHEET)
        assert await served(node) == ROWS


async def test_adding_a_source_does_not_let_out_another_that_is_cut_off(alice):
    first, second = sources(alice)
    async with acting_as(alice) as node:
        await node.connecting.connect("hours", [first], add=False, dry_run=False)
        (alice.home / "a.csv").write_text(SHEET[: SHEET.index("7,5") + 1])
        with pytest.raises(InvalidInputError, match="seems cut off"):
            await node.connecting.connect("hours", [second], add=True, dry_run=False)
        assert await served(node) == ROWS


async def test_a_copy_is_told_also_if_it_leaves_other_columns_empty(alice):
    first, second = sources(alice)
    (alice.home / "c.csv").write_text(SHEET)
    copy = Connected("table", str(alice.home / "c.csv"), empty=("project",))
    async with acting_as(alice) as node:
        preview = await node.connecting.connect("hours", [first, second, copy], add=False, dry_run=True)
    told = [[note for note in each.notes if "served twice" in note] for each in preview.dataset.sources]
    assert [len(each) for each in told] == [0, 0, 1]
    assert told[2][0].startswith("Rows that another source has too: 3.")


async def test_a_stored_address_stays_secret_when_a_trial_is_tried_again(alice):
    secret = Connected("table", "https://127.0.0.1/s3cret")
    async with acting_as(alice) as node:
        node.store.dataset_sources.connect("hours", [Agreed(secret, terms_of(node.profile.datasets["hours"]))])
        shown = (await node.connecting.try_one("hours", Connected("", ""), secret.id)).source
        for given in (shown, replace(shown, kind="")):
            assert (await node.connecting.try_one("hours", given, secret.id)).source.location == "https://127.0.0.1/…"


async def test_a_refused_password_is_tried_again_after_a_day_or_by_its_owner(alice, monkeypatch):
    tries = []

    def refuse(self, reading):
        tries.append(reading.watch(alice.home / "a.csv"))
        raise RefusedError("Wrong password.")

    async with acting_as(alice) as node:
        await node.connecting.save_one("hours", sources(alice)[0], "")
        monkeypatch.setattr(TableConnection, "rows", refuse)
        for hours in range(23):
            (alice.home / "a.csv").write_text(SHEET + "\n" * (hours + 1))
            node.clock.move(3600)
            await node.datasets.refresh_all()
        assert len(tries) == 1
        await node.datasets.refresh(node.profile.datasets["hours"], retry=True)
        node.clock.move(state.REFUSED_SECONDS)
        await node.datasets.refresh_all()
        assert len(tries) == 3


async def test_twelve_datasets_are_read_two_at_a_time(alice, monkeypatch):
    names, running, most, read = [f"set{number}" for number in range(12)], 0, 0, own.read_sources
    alice.run("profile", "set", *(f"datasets.{name}.columns.day=date" for name in names))
    async with acting_as(alice) as node:
        for name in names:
            await node.connecting.save_one(name, sources(alice)[0], "")

        async def counted(*arguments):
            nonlocal running, most
            most = max(most, running := running + 1)
            await asyncio.sleep(0.05)
            running -= 1
            return await read(*arguments)

        monkeypatch.setattr(own, "read_sources", counted)
        node.clock.move(state.REREAD_SECONDS)
        await node.datasets.refresh_all()
        assert 0 < most <= 2
        assert [node.datasets.rows(name).count for name in names] == [3] * 12


@pytest.mark.parametrize("location", ["sound", "failing", "dying"])
async def test_a_trial_keeps_the_options_and_no_password_however_its_reader_ends(tmp_path, monkeypatch, location):
    monkeypatch.setenv("PYTHONPATH", install_wilful_connection(tmp_path / "site")["PYTHONPATH"])
    source = Connected("wilful", location, options={"team": "Shop", "api_token": "hunter2"})
    trial = await reader.try_source(ALICE, dataset(day="date", hours="number", project="text"), source, tmp_path)
    assert (trial.source.options, bool(trial.problem)) == ({"team": "Shop"}, location != "sound")


def test_a_password_is_never_shown_and_goes_to_no_other_place(make_company, tmp_path):
    (alice,) = make_company(
        "alice", settings={"datasets.meetings.columns": {"day": "date", "minutes": "number"}}
    ).people
    for name in ("a.ics", "b.ics"):
        (tmp_path / name).write_text(calendar(event(name, "DTSTART:20260302T090000Z", "DTEND:20260302T100000Z")))
    first = Connected("calendar", str(tmp_path / "a.ics"), options={"password": "hunter2", "user": "alice"})
    alice.client.save_source("meetings", first)
    trial = alice.client.try_source("meetings", source_id=first.id)
    assert (trial.source.options, trial.first_rows) == ({"user": "alice"}, b"day,minutes\n2026-03-02,60\n")
    alice.client.save_source("meetings", Connected("calendar", ""), source_id=first.id)
    alice.stop()

    async def options():
        async with acting_as(alice) as node:
            kept = node.store.dataset_sources.connected("meetings")[0].options
            await node.connecting.save_one("meetings", Connected("calendar", str(tmp_path / "b.ics")), first.id)
            return kept, node.store.dataset_sources.connected("meetings")[0].options

    assert asyncio.run(options()) == ({"password": "hunter2"}, {})
    kovacs(alice.home, "data", "connect", "meetings", "calendar", "a.ics", "--add", "--empty", "Minutes", cwd=tmp_path)
    assert "Its sources:" in error_line(alice.home, "data", "disconnect", "meetings", "c.ics")
    kovacs(alice.home, "data", "disconnect", "Meetings", "b.ics", cwd=tmp_path)
    assert kovacs(alice.home, "data", "show", "meetings").stdout == "day,minutes\n2026-03-02,\n"

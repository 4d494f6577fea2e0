"""The council's node keeps its record, and notices a ledger that was rewritten."""

import contextlib
import json
import os
import shutil
import stat
from dataclasses import replace
from datetime import timedelta

import httpx
import pytest

from kovacs_core.backup.contents import Contents
from kovacs_core.model.witness import RecordDay
from kovacs_core.node.council import witness as service
from kovacs_core.node.council.record_signer import Signed
from kovacs_core.node.ledger import lag
from kovacs_core.plugin.errors import StateError, UnavailableError
from kovacs_core.plugin.ports import free_port
from kovacs_core.profile.edit import change_settings
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.protocol.key_history import public_of
from kovacs_core.store.budget import DAY
from kovacs_core.store.items import Items
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from kovacs_core.tlog.tree import leaf_hash
from kovacs_local.ledger import LocalLedger
from tests.node.council.witnessing import Chain, entries, leaves_under, recorded, shown, witness
from tests.support.cheater import acting_as
from tests.support.clock import until
from tests.support.council import COUNCIL, COUNCIL_KEY, key, replaced
from tests.support.disks import refusing_writes
from tests.support.harness import GOLDEN
from tests.support.witnessed import give_council_keys


@pytest.fixture
def company(make_company):
    return make_company("council", settings={"ledger.confirmations": 2, "council.checkpoint_seconds": 1}, start=False)


@pytest.fixture
def chain(company):
    return Chain(company.folder / "local/ledger.db")


@pytest.fixture
def council(company):
    give_council_keys(company.people[0])
    return company.people[0]


@pytest.fixture
def folder(company):
    return company.people[0].home / "record"


@pytest.fixture
async def node(council):
    async with acting_as(council) as node:
        yield node


def confirm(chain, count):
    chain.append(new := entries(count))
    chain.grow(1)
    return new


def alarms(status):
    return [each.text for each in status.alarms]


async def test_a_running_node_becomes_a_witness_of_the_past_too_as_soon_as_it_has_the_key(company, chain, folder):
    earlier, address = confirm(chain, 3), f"127.0.0.1:{free_port()}"
    async with acting_as(company.people[0]) as node, httpx.AsyncClient(trust_env=False) as client:
        await node.start()
        await until(lambda: node.ledger.read_until)
        with pytest.raises(StateError, match="not a council's"):
            node.witness.status([])
        assert not folder.exists()
        change_settings(node.home, {"council.record_listen": address}, print)
        node.council_keys.keep(COUNCIL_KEY, COUNCIL)
        first = await until(lambda: shown(folder))
        assert recorded(folder) == earlier
        assert (await client.get(f"http://{address}/tile/0/000.p/3")).status_code == 200
        node.clock.move(1)
        await until(lambda: shown(folder).time_ms > first.time_ms)


async def test_each_entry_is_recorded_once_in_the_chains_order_when_it_is_confirmed(node, chain, folder):
    await witness(node)
    assert recorded(folder) == []
    first, second, third = entries(3)
    chain.append([first, b"KVCS\1 not an entry", second])
    await witness(node)
    assert recorded(folder) == []
    chain.replay(second)
    chain.append([third])
    await witness(node)
    assert recorded(folder) == [first, second]
    chain.replay(first)
    chain.grow(1)
    assert (await witness(node)).entries == 3
    assert recorded(folder) == [first, second, third]


async def test_only_entries_that_it_saw_appear_count_towards_a_day(council, chain):
    confirm(chain, 5)
    async with acting_as(council) as node:
        node.clock.move(DAY - node.clock.now() % DAY + 1800)  # No time zone has its midnight in the next minutes.
        ahead, today = node.clock.ahead + 60, node.clock.today()
        await witness(node)
        confirm(chain, 2)
        await witness(node)
    async with acting_as(council) as node:
        node.clock.move(ahead)
        confirm(chain, 1)
        await witness(node)
        node.clock.move(3 * DAY)
        confirm(chain, 4)
        status = await witness(node)
    assert (status.days, status.undated) == ((RecordDay(today, 3), RecordDay(today + timedelta(3), 0)), 9)


async def test_a_rewrite_raises_an_alarm_that_stays_until_it_is_acknowledged(council, chain, folder):
    kept, dropped = confirm(chain, 2), confirm(chain, 4)
    async with acting_as(council) as node:
        origin = (await witness(node)).origin
    chain.cut(2)
    chain.grow(5)
    async with acting_as(council) as node:
        node.clock.move(10)
        status = await witness(node)
        assert ("left the chain: 4." in alarms(status)[0], status.missing) == (True, 4)
        (notice,) = (each for each in node.notices() if each.key == status.alarms[0].id)
        assert (notice.gravity, notice.headline) == ("problem", "The ledger was rewritten.")
    chain.append(dropped)
    async with acting_as(council) as node:
        node.clock.move(20)
        again = await witness(node)
        assert (again.alarms, again.missing, again.origin) == (status.alarms, 0, origin)
        chain.cut(7)
        (later,) = (await witness(node)).alarms
        assert "rewritten 2 times" in later.text
        with pytest.raises(StateError, match="has more to tell"):
            node.witness.acknowledge(status.alarms[0].id)
        node.witness.acknowledge(later.id)
        assert (await witness(node)).alarms == ()
    assert recorded(folder) == kept + dropped


async def test_an_honest_reorganisation_raises_no_alarm(node, chain, folder):
    moved = confirm(chain, 2)
    chain.append(entries(1))
    await witness(node)
    chain.cut(2)
    chain.grow(2)
    assert (await witness(node)).alarms == ()
    chain.cut(0)
    chain.grow(4)
    chain.append(moved[::-1])
    assert (await witness(node)).alarms == ()
    assert recorded(folder) == moved


@pytest.mark.parametrize("keeps_them", [True, False])
async def test_a_change_below_the_remembered_blocks_is_an_alarm_only_if_entries_are_gone(
    node, chain, monkeypatch, keeps_them
):
    monkeypatch.setattr("kovacs_core.store.blocks.REMEMBERED_BLOCKS", 3)
    confirm(chain, 1)
    second = confirm(chain, 2)
    chain.grow(5)
    await witness(node)
    chain.cut(2)
    chain.append([b"other", *second[: 1 + keeps_them]])
    chain.grow(8)
    status = await witness(node)
    assert (len(status.alarms), status.missing) == ((0, 0) if keeps_them else (1, 1))


async def test_a_later_start_block_does_not_make_earlier_entries_look_lost(council, chain, folder, monkeypatch):
    monkeypatch.setattr("kovacs_core.store.blocks.REMEMBERED_BLOCKS", 1)
    first, second = confirm(chain, 1), confirm(chain, 1)
    for round_, (start, expected) in enumerate([(3, second), (0, second + first), (4, second + first)]):
        change_settings(Home.find(council.home), {"ledger.start_block": start}, print)
        chain.cut(3)
        chain.grow(2)
        async with acting_as(council) as node:
            node.clock.move(10 * round_)
            assert ((await witness(node)).alarms, recorded(folder)) == ((), expected)


async def test_a_server_that_lags_or_is_down_raises_no_alarm_and_gets_no_checkpoint(node, chain, folder, monkeypatch):
    async def down(_):
        raise UnavailableError("It cannot be reached.")

    monkeypatch.setattr(LocalLedger, "may_lag", True)
    (lagging,) = confirm(chain, 1)
    shutil.copy(chain._path, whole := chain._path.with_name("whole"))
    await witness(node)
    before = shown(folder)
    chain.cut(0)
    node.clock.move(lag.GIVE_UP_SECONDS // 2)
    assert "lacks some blocks" in (await witness(node)).problems[0]
    assert not [each for each in node.notices() if each.gravity == "problem"]
    with monkeypatch.context() as patch:
        patch.setattr(LocalLedger, "tip", down)
        node.clock.move(service.TELL_AFTER_SECONDS)
        assert ((await witness(node)).alarms, shown(folder)) == ((), before)
        assert [each.text for each in node.notices() if each.gravity == "problem"] == [
            "The council's node cannot sign checkpoints. It cannot be reached."
        ]
    shutil.copy(whole, chain._path)
    status = await witness(node)
    assert (status.alarms, status.problems, recorded(folder)) == ((), (), [lagging])
    assert shown(folder).time_ms > before.time_ms


@pytest.mark.parametrize("published_again", [False, True])
async def test_a_chain_that_stays_cut_short_is_a_rewrite(node, chain, monkeypatch, published_again):
    monkeypatch.setattr(LocalLedger, "may_lag", True)
    confirm(chain, 1)
    dropped = confirm(chain, 2)
    await witness(node)
    chain.cut(2)
    for _ in range(lag.GIVE_UP_ANSWERS):
        assert (await witness(node)).alarms == ()
    node.clock.move(lag.GIVE_UP_SECONDS)
    if published_again:
        chain.append([*dropped, b"other"])
    status = await witness(node)
    assert ("left the chain: 2." in alarms(status)[0], status.missing) == (True, 0 if published_again else 2)


async def test_a_chain_that_is_cut_below_the_start_block_is_a_rewrite(council, chain):
    chain.grow(2)
    confirm(chain, 2)
    change_settings(Home.find(council.home), {"ledger.start_block": 3}, print)
    async with acting_as(council) as node:
        await witness(node)
        chain.cut(1)
        assert "left the chain: 2." in alarms(await witness(node))[0]


async def test_another_chain_is_an_alarm_and_no_fresh_start(node, chain, folder):
    confirm(chain, 3)
    await witness(node)
    before = shown(folder)
    chain._path.rename(old := chain._path.with_name("old"))
    confirm(chain, 1)
    await node.ledger.adopt()
    status = await witness(node)
    assert ("has not countersigned" in alarms(status)[0], "the record is of" in status.problems[0]) == (True, True)
    assert ((await witness(node)).alarms, shown(folder)) == (status.alarms, before)
    old.replace(chain._path)
    again = await witness(node)
    assert (again.alarms, again.problems, again.origin) == (status.alarms, (), before.origin)
    node.witness.acknowledge(status.alarms[0].id)
    assert (await witness(node)).alarms == ()


async def test_a_clock_that_was_set_back_signs_nothing_until_it_is_right_or_vouched_for(node, chain, folder):
    node.clock.move(365 * DAY)
    await witness(node)
    before, now = shown(folder), node.clock.now
    node.clock.now = lambda: now() - 365 * DAY
    confirm(chain, 1)
    (alarm,) = (await witness(node)).alarms
    assert ("clock has not reached" in alarm.text, shown(folder)) == (True, before)
    node.witness.acknowledge(alarm.id)
    status = await witness(node)
    assert (status.alarms, shown(folder).size, status.origin != before.origin) == ((), 1, True)
    assert Delegation.from_bytes((folder / "delegation").read_bytes()).body.began_ms <= node.clock.now_ms()


async def test_new_keys_of_the_council_sign_the_same_record(node, folder):
    await witness(node)
    before = Delegation.from_bytes((folder / "delegation").read_bytes())
    node.council_keys.keep(key(7), replaced(COUNCIL, COUNCIL_KEY, key(7)))
    await node.witness.show()
    after = Delegation.from_bytes((folder / "delegation").read_bytes())
    assert after.body.sealing_key != before.body.sealing_key
    after.body.sealing_key = before.body.sealing_key
    assert (before.key, after.key, after.body) == (public_of(COUNCIL_KEY), public_of(key(7)), before.body)


async def test_partial_tiles_go_once_no_follower_of_the_previous_checkpoint_needs_them(node, chain, folder):
    previous = None
    for count in (100, 100, 100, 0, 300, 1):
        confirm(chain, count)
        await witness(node)
        assert len(leaves_under(previous or shown(folder), folder)) == (previous or shown(folder)).size
        previous = shown(folder)
    names = {path.relative_to(folder / "tile").as_posix() for path in (folder / "tile").rglob("*")}
    kept = {"000", "001", "002.p", "002.p/88", "002.p/89"}
    assert {name for name in names if name.startswith("0/")} == {f"0/{each}" for each in kept}
    assert {name for name in names if name.startswith("entries/")} == {f"entries/{each}" for each in kept}


async def test_lost_and_damaged_files_are_written_again(node, chain, folder):
    everything = confirm(chain, 300)
    origin = (await witness(node)).origin
    (folder / "tile/0/000").write_bytes(bytes(8192))
    (folder / "tile/entries/001.p/44").unlink()
    (folder / "delegation").write_bytes(b"damaged")
    (folder / "tile/notes.txt").write_text("Someone else's.")
    await node.witness.show()
    assert (recorded(folder), (folder / "tile/notes.txt").exists()) == (everything, True)
    shutil.rmtree(folder)
    assert ((await witness(node)).origin, recorded(folder)) == (origin, everything)


@pytest.mark.unix
async def test_another_user_can_read_a_folder_outside_the_nodes(council, chain, tmp_path, request):
    mask = os.umask(0o077)
    request.addfinalizer(lambda: os.umask(mask))
    change_settings(Home.find(council.home), {"council.record_folder": str(tmp_path / "www/record")}, print)
    confirm(chain, 1)
    async with acting_as(council) as node:
        await witness(node)
    modes = {(path.is_dir(), stat.S_IMODE(path.stat().st_mode)) for path in tmp_path.rglob("*")}
    assert modes == {(True, 0o755), (False, 0o644)}


async def test_it_says_so_when_it_cannot_store_or_write_and_goes_on_afterwards(node, chain, folder):
    first = confirm(chain, 1)
    origin = (await witness(node)).origin
    with refusing_writes(node.store):
        assert "cannot sign checkpoints. The store cannot be used" in (await witness(node)).problems[0]
        first += confirm(chain, 1)
        await witness(node)
        assert recorded(folder) == first[:1]
    (folder / ".part").mkdir()
    assert "are not up to date" in (await witness(node)).problems[0]
    assert any("are not up to date" in each.text and each.headline for each in node.notices())
    (folder / ".part").rmdir()
    status = await witness(node)
    assert (status.problems, status.origin, recorded(folder)) == ((), origin, first)


@pytest.mark.parametrize("copied", ["the folder", "the store"])
async def test_a_node_that_was_put_back_from_a_copy_begins_a_new_record(council, chain, folder, tmp_path, copied):
    async def round_(number):
        async with acting_as(council) as node:
            node.clock.move(10 * number)
            return await witness(node), Delegation.from_bytes((folder / "delegation").read_bytes()).body

    everything = confirm(chain, 1)
    await round_(0)
    shutil.copytree(council.home, tmp_path / "copy")
    everything += confirm(chain, 1)
    _, before = await round_(1)
    if copied == "the folder":
        shutil.rmtree(council.home)
        shutil.copytree(tmp_path / "copy", council.home)
    else:
        shutil.copy2(tmp_path / "copy/store.db", council.home)
        (folder / "checkpoint").unlink()
    status, after = await round_(2)
    assert (after.origin != before.origin, after.began_ms > before.began_ms) == (True, True)
    assert (status.alarms, recorded(folder), after.sealing_key != before.sealing_key) == ((), everything, True)
    assert (await round_(3))[1] == after


@pytest.mark.parametrize("fault", ["behind its folder", "changed"])
async def test_a_store_that_cannot_continue_the_last_checkpoint_begins_a_new_record(node, chain, folder, fault):
    index = node.store.witness
    everything = confirm(chain, 1)
    await witness(node)
    earlier = index.load(Signed)
    everything += confirm(chain, 1)
    origin = (await witness(node)).origin
    if fault == "changed":
        everything[0] = b"another"
        node.store.database.run("UPDATE witness_leaves SET payload = ? WHERE position = 0", b"another")
        node.store.database.run("UPDATE witness_entries SET hash = ? WHERE position = 0", leaf_hash(b"another"))
    else:  # As after a snapshot of the node's disk was put back, with the record's folder on another.
        index.save(replace(index.load(Signed), note=earlier.note))
    assert ((await witness(node)).origin != origin, recorded(folder)) == (True, everything)


async def test_the_first_form_of_the_stored_state_opens(council):
    golden = json.loads((GOLDEN / "witness-state-v1.json").read_text())
    with contextlib.closing(Store.open(Home.find(council.home))) as store:
        for name, value in golden.items():
            Items(store.database, "witness").put(name, json.dumps(value).encode())
    async with acting_as(council) as node:
        status = node.witness.status(node.notices())
    assert status.origin == golden["signed"]["note"].partition("\n")[0]
    assert {each.id for each in status.alarms} >= {golden["rewrites"]["id"], golden["other chain"]["id"]}


async def test_only_the_councils_backup_leaves_out_a_folder_called_record(node, folder):
    folder.mkdir()
    (folder / "hours.csv").write_text("38.5")
    assert folder / "hours.csv" in Contents(node.home, node.store).files
    await witness(node)
    assert [path for path in Contents(node.home, node.store).files if path.name in ("checkpoint", "delegation")] == []

"""Notifications, as dunst receives them over a real session bus."""

import contextlib
import html
import json
import os
import shutil
import subprocess
import time
from dataclasses import replace
from unittest import mock

import pytest

from kovacs_core.client import Effect, NotificationMode, RefusedError, Rule, UsageFilter
from kovacs_core.language.translator import translator
from kovacs_core.node.council.following.view import Progress
from kovacs_core.node.create import create_joined_node
from kovacs_core.node.in_force import InForce
from kovacs_core.node.membership import Membership
from kovacs_core.node.notifications.desktop import Desktop
from kovacs_core.node.notifications.notifier import PAUSE_SECONDS, Notifier
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.load import load_profile
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home
from tests.dashboard.council_scenes import rewrite_ledger
from tests.node.council.witnessing import Chain
from tests.support.cheater import acting_as
from tests.support.clock import MovableClock, until
from tests.support.dashboard import browsing
from tests.support.datasets import HOURS, connect_sheet
from tests.support.following import Record, WebServer
from tests.support.harness import confirmed, eventually, kovacs, need, use
from tests.support.joining import OTHER_KEY, SETTINGS, WIDER, signed
from tests.support.witnessed import witnessed_company

SECRET = "Suspicion of burnout"
GERMAN = translator("de").text


class Dunst:
    def __init__(self, env):
        self.env = env
        self.seen = 0

    def control(self, *arguments):
        command = [need("dunstctl"), *arguments]
        return subprocess.run(command, env=os.environ | self.env, capture_output=True, text=True).stdout

    def take(self):
        """The title and the body of each notification since the last call."""
        self.control("close-all")
        found = []
        for each in json.loads(self.control("history"))["data"][0]:
            if (number := each["id"]["data"]) > self.seen:
                found.append((number, each["summary"]["data"], each["body"]["data"]))
        self.seen = max([number for number, *_ in found], default=self.seen)
        assert SECRET not in str(found)
        return [(title, body) for _, title, body in sorted(found)]


@pytest.fixture(scope="module")
def dunst(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desktop")
    (folder / "dunstrc").write_text("[global]\nhistory_length = 0\nstack_duplicates = false\ndmenu = grep -m1 Keep\n")
    with contextlib.ExitStack() as stack:

        def start(*command, env=None):
            process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, env=env)
            stack.enter_context(process)
            stack.callback(process.terminate)
            return process.stdout

        display = start(need("Xvfb"), "-displayfd", "1", "-nolisten", "tcp").readline().strip()
        bus = start(need("dbus-daemon"), "--session", "--nofork", "--print-address").readline().strip()
        server = Dunst({"DBUS_SESSION_BUS_ADDRESS": bus, "DISPLAY": f":{display}", "LANGUAGE": "en"})
        start(need("dunst"), "-conf", folder / "dunstrc", env=os.environ | server.env)
        eventually(lambda: server.control("is-paused").strip() == "false")
        yield server


@pytest.fixture(scope="module")
def people(make_module_company):
    settings = HOURS | {"policy.default": "allow", "ledger.overdue_hours": 0}
    alice, bob = make_module_company("alice", "bob", settings=settings).people
    connect_sheet(alice)
    alice.client.put("diagnosis.pdf", b"content")
    return alice, bob


@pytest.fixture
def at_the_desktop(dunst, people, monkeypatch):
    """Alice's node, stopped and in this process, with the desktop in reach. Earlier news is out of the way."""
    people[0].client.mark_read()
    dunst.take()

    @contextlib.asynccontextmanager
    async def alice():
        people[0].stop()
        with monkeypatch.context() as patch:
            for name, value in dunst.env.items():
                patch.setenv(name, value)
            async with acting_as(people[0]) as node:
                yield node
        people[0].start()

    return alice


@pytest.mark.punctual
def test_a_running_node_tells_of_a_usage_by_itself(dunst, people, monkeypatch):
    alice, bob = people
    alice.stop()
    with monkeypatch.context() as patch:
        for name, value in dunst.env.items():
            patch.setenv(name, value)
        alice.start()
    bob.client.request(alice.id, "hours", SECRET)
    assert eventually(dunst.take) == [("Bob used Working hours", "Open Kovacs to see more.")]
    assert alice.client.notifications().problem == ""
    alice.stop()
    alice.start()
    assert "outside a desktop" in alice.client.notifications().problem


async def test_each_kind_of_news_is_shown_once_and_an_erasure_can_be_stopped_there(dunst, people, at_the_desktop):
    alice, bob = people
    (asked, theirs), (erased, to_erase) = (use(alice, bob, f"{SECRET} {n}", "diagnosis.pdf") for n in (1, 2))
    alice.client.send_message(asked.id, "question", SECRET)
    bob.client.send_message(theirs.id, "answer", SECRET)
    rule = alice.client.add_rule(Rule(Effect.DENY, datum="hours", ask=True)).rule
    with pytest.raises(RefusedError):
        bob.client.request(alice.id, "hours", SECRET)
    alice.client.remove_rule(rule.number)
    async with at_the_desktop() as node:
        await node.notifier.look()
        assert {title for title, _ in dunst.take()} == {
            "Bob used your data",
            "Bob has answered you.",
            "Bob asks for Working hours, and waits for you.",
        }
    bob.client.erase(to_erase.id)
    async with at_the_desktop() as node:
        await node.notifier.look()
        dunst.control("context")  # Its menu is a grep, which picks the button.
        await until(lambda: node.store.log.get(erased.id).hold)
        assert [title for title, _ in dunst.take()] == ["Bob asks you to erase a usage."]
        node.store.database.run("UPDATE usages SET ledger_state = 'submitted' WHERE id = ?", asked.id)
        await node.notifier.look()
        assert ["missing from the ledger" in title for title, _ in dunst.take()] == [True]
        node.store.database.run("UPDATE usages SET ledger_state = 'confirmed' WHERE id = ?", asked.id)


async def test_news_can_be_gathered_into_one_a_day_in_the_users_language(dunst, people, at_the_desktop):
    alice, bob = people
    alice.run("notifications", "--language", "DE")
    for number in range(2):
        use(alice, bob, f"{SECRET}, day {number}", "hours")
    async with at_the_desktop() as node:
        await node.notifier.change(NotificationMode.DAILY, "")
        await node.notifier.look()
        assert dunst.take() == []
        node.clock.move(1.1 * DAY)
        await node.notifier.look()
        ((title, body),) = dunst.take()
        assert (title, body.splitlines()[0]) == (GERMAN("News from Kovacs"), GERMAN("Usages of your data") + ": 2")
        assert title != "News from Kovacs"
        node.clock.move(1.1 * DAY)
        await node.notifier.look()
        await node.notifier.change(NotificationMode.OFF, "")
        node.store.unread.mark(list(node.store.log.all(UsageFilter(outcome="completed")))[-1].id)
        node.clock.move(1.1 * DAY)
        await node.notifier.look()
        assert dunst.take() == []


async def test_a_warning_that_release_0_2_has_shown_is_not_shown_again_and_an_idle_look_costs_nothing(
    dunst, tmp_path, monkeypatch
):
    for name, value in dunst.env.items():
        monkeypatch.setenv(name, value)
    first, clock = signed(), MovableClock()
    create_joined_node(home := Home(tmp_path / "home"), CompanyLayer.of(first), "alice", {}, {})
    with contextlib.closing(Store.open(home)) as store:
        shown = ["company Colleagues whose profile is si", "company Your company has signed differ"]
        stored = {"version": 1, "mode": "now", "language": "", "shown": shown, "day": "2026-01-01"}
        store.facts.put("notifications", json.dumps(stored).encode())
        membership, looks = Membership(home, store, InForce(load_profile(home), store), clock), []
        membership.compare("mallory", ProfileBundle.of(signed(WIDER, first, OTHER_KEY)))
        membership.compare("bob", ProfileBundle.of(signed(WIDER)))
        assert [notice.key for notice in membership.notices()] == ["fork", "other key"]

        def notices():
            looks.append(1)
            return list(membership.notices())

        async def step():
            clock.move(PAUSE_SECONDS)
            await notifier.step()
            return dunst.take()

        notifier = Notifier(store, notices, membership, Desktop(print), Tasks(clock), clock)
        clock.move(3600 - time.localtime().tm_min * 60)  # No full hour falls into this test.
        dunst.take()
        assert [await step() for _ in range(2)] == [[], []]
        looks.clear()
        assert (await step(), looks) == ([], [])
        membership.compare("bob", ProfileBundle.of(signed(SETTINGS + "[api]\nlisten = '127.0.0.1:1'", first)))
        assert await step() == [("Your company's profile needs your attention.", "Open Kovacs to see more.")]


def start_at_the_desktop(dunst, person):
    dunst.take()
    with mock.patch.dict(os.environ, dunst.env):
        person.start()


def assert_shown_everywhere(dunst, person, words):
    eventually(lambda: any(words in title for title, _ in dunst.take()))
    assert words.removesuffix(" this entry") in " ".join(kovacs(person.home, "status").stdout.split())
    findings = json.loads(kovacs(person.home, "doctor", "--json", status=1).stdout)
    assert any(words.removesuffix(" this entry") in each["detail"] for each in findings if each["health"] == "failed")
    with browsing(person) as page:
        assert words in html.unescape(page("/"))


def test_invented_blocks_and_a_rewrite_show_wherever_people_look(dunst, make_company, tmp_path):
    world = witnessed_company(make_company, "alice", "bob", settings={"ledger.overdue_hours": 0.0002}, start=False)
    (alice, bob), chain = world.people, world.company.folder / "local/ledger.db"
    Chain(chain).grow(1)
    alice.run("profile", "set", f"plugins.local.path={shutil.copy(chain, tmp_path / 'her own')}")
    bob.start()
    for person in (world.council, alice):
        start_at_the_desktop(dunst, person)
    alice.client.put("hours.csv", b"38.5")
    alice.client.add_peer(bob.client.card())
    bob.client.add_peer(alice.client.card())
    bob.client.request(alice.id, "hours.csv", SECRET)
    confirmed(alice)

    assert_shown_everywhere(dunst, alice, "council has not seen this entry")
    assert "all in place" not in kovacs(alice.home, "ledger", "verify", status=1).stdout
    rewrite_ledger(world)
    assert_shown_everywhere(dunst, world.council, "The ledger was rewritten")


def test_a_record_that_is_out_of_date_or_contradicts_itself_shows_wherever_people_look(dunst, make_company):
    with WebServer(None) as server:
        world = witnessed_company(make_company, "alice", url=server.address, start=False)
        (alice,), chain = world.people, Chain(world.company.folder / "local/ledger.db")
        record = Record(Clock(), chain=chain.chain_id())
        twin, server.record = record.copy().add(b"two"), record.add(b"one")
        alice.start()
        eventually(lambda: "Entries in its record: 1" in alice.client.check()[-1].detail)
        alice.stop()
        with contextlib.closing(Store.open(Home.find(alice.home))) as store:
            progress = Progress.from_bytes(store.following.progress())
            store.following.save_progress(replace(progress, waited_seconds=DAY - 1).to_bytes())
        start_at_the_desktop(dunst, alice)

        assert_shown_everywhere(dunst, alice, "The council's record is out of date")
        server.record = twin
        assert_shown_everywhere(dunst, alice, "contradict")

"""Updates of a company's profile, on a real node's folder and store."""

import contextlib
import socket
from types import SimpleNamespace

import pytest

from kovacs_core.cli.company_text import company_lines, update_lines
from kovacs_core.model.company import DatasetTerm
from kovacs_core.model.notice import Gravity, lines_of
from kovacs_core.node.company.proofs import Proof
from kovacs_core.node.create import create_joined_node
from kovacs_core.node.in_force import InForce
from kovacs_core.node.membership import Membership
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, RefusedError, StateError
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.joined import CompanyLayer, read_bundle
from kovacs_core.profile.load import load_profile
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.support.clock import MovableClock
from tests.support.disks import refusing_writes
from tests.support.joining import KEY, OTHER_KEY, SETTINGS, WIDER, signed

FIRST = signed()
PEERS = '\n[plugins.grpc]\npeers = ["127.0.0.1:1"]\n'
GETH = 'extends = "geth"\nplugins.geth.url = "http://127.0.0.1:1"\n'


@pytest.fixture
def clock():
    return MovableClock()


@pytest.fixture
def joined(tmp_path, clock):
    """Returns the home, and a function that gives its membership as after a start."""
    with contextlib.ExitStack() as stack:

        def join(version=FIRST, **settings):
            create_joined_node(home := Home(tmp_path / "home"), CompanyLayer.of(version), "alice", settings, {})
            store = stack.enter_context(contextlib.closing(Store.open(home)))
            join.store = store

            def start():
                join.in_force = InForce(load_profile(home), store)
                return Membership(home, store, join.in_force, clock)

            return home, start

        yield join


def offer(membership, version):
    membership.update(version.text().encode())
    return membership.company()


def test_addresses_apply_by_themselves_and_an_audience_waits_for_consent(joined):
    home, start = joined()
    membership, second = start(), signed(SETTINGS + "# A comment", FIRST)
    assert offer(membership, second).serial == 2
    assert not membership.restart_due
    update = offer(membership, signed(WIDER + PEERS, second)).update
    assert update.added == ("Who may ask (hours): everyone at example.org",)
    assert update.removed == ("Who may ask (hours): bob@example.org",)
    assert membership.restart_due
    assert load_profile(home).plugins["grpc"]["peers"] == ["127.0.0.1:1"]
    assert load_profile(home).datasets["hours"].audience == ("bob@example.org",)

    (membership := start()).answer(update.id, agree=False)
    assert [(each.key, each.gravity) for each in membership.notices()] == [("older version", Gravity.NOTE)]
    assert start().company().update.declined
    assert load_profile(home).datasets["hours"].audience == ("bob@example.org",)
    membership.answer(update.id, agree=True)
    assert load_profile(home).datasets["hours"].audience == ("*@example.org",)
    assert (start().company().serial, start().company().update) == (3, None)


@pytest.mark.parametrize(
    "line",
    [
        'plugins.geth.url = "http://127.0.0.1:2"',
        'plugins.geth.url = "http://127.0.0.1:1"\ndeployment.name = "other"',
        'plugins.geth.url = "http://127.0.0.1:1"\nledger.start_block = 99',
        'plugins.geth.url = "http://127.0.0.1:1"\nplugins.grpc.listen = "0.0.0.0:7400"',
        'plugins.geth.url = "http://127.0.0.1:1"\nidentity.plugins = "web-of-trust,idp"\n[plugins.idp]\n'
        'issuer = "https://example.org"\nissuer_keys = "did:key:z6MkukNveLMCYbdNT5CF6hoYgJRCUqnQQCvqdBdZHnhoE5tt"',
    ],
)
def test_no_other_change_applies_unseen(joined, line):
    home, start = joined(first := signed(GETH))
    before = load_profile(home)
    assert offer(start(), signed(f'extends = "geth"\n{line}', first)).update.added
    assert load_profile(home) == before


def test_consent_is_for_the_version_that_was_seen(joined):
    membership = joined()[1]()
    seen = offer(membership, second := signed(WIDER, FIRST)).update
    offer(membership, signed(WIDER.replace("*@example.org", "*"), second))
    with pytest.raises(StateError, match="no longer waits"):
        membership.answer(seen.id, agree=True)


def test_a_wrong_key_an_older_serial_and_a_profile_that_cannot_work_change_nothing(joined):
    second = signed(SETTINGS.replace("\n", '\nchatter.plugins = "randomized-delay,fake-chatter"\n', 1), FIRST)
    home, start = joined(second)
    before, decoys = load_profile(home), second.body.settings
    for version, reason in ((signed(WIDER, second, OTHER_KEY), "not your company's"), (FIRST, "your node knows 2")):
        with pytest.raises(RefusedError, match=reason):
            offer(start(), version)
        assert (load_profile(home), start().company().update, start().latest) == (before, None, second)
    version = second
    for settings, url, error, reason in (
        (SETTINGS, "", RefusedError, "must not switch off fake-chatter"),
        (decoys + "[api]\nlisten = '127.0.0.1:1'", "", RefusedError, "must not set api.listen"),
        (decoys + "[ledger]\nplugin = 'none'", "", InvalidInputError, "none"),
        (decoys, "http://example.org/profile", InvalidInputError, "https://"),
    ):
        with pytest.raises(error, match=reason):
            offer(start(), version := signed(settings, version, url=url))
        assert (load_profile(home), start().company().update, start().latest) == (before, None, version)
        assert joined.in_force.allowed("hours") == before.datasets["hours"]


def test_a_stored_secret_does_not_follow_a_changed_host(joined):
    home, start = joined(first := signed(GETH), **{"plugins.geth.user": "alice", "plugins.geth.password": "secret"})
    update = offer(membership := start(), signed(GETH.replace(":1", ":2"), first)).update
    with pytest.raises(RefusedError, match=r"would get your plugins\.geth\.user, plugins\.geth\.password"):
        membership.answer(update.id, agree=True)
    with pytest.raises(StateError, match="Start your node"):
        membership.answer(update.id, agree=True, running=False)
    assert load_profile(home).plugins["geth"]["url"] == "http://127.0.0.1:1"


def test_the_owners_settings_lie_above_the_companys(joined):
    home, start = joined(**{"datasets.hours.audience": []})
    (membership := start()).answer(offer(membership, signed(WIDER, FIRST)).update.id, agree=True)
    assert load_profile(home).datasets["hours"].audience == ()


def test_a_company_can_neither_keep_the_node_restarting_nor_keep_it_from_starting(joined, clock):
    home, start = joined(**{"datasets.hours.audience": []})
    with pytest.raises(InvalidInputError, match="would match nobody"):
        offer(start(), wrong := signed(SETTINGS.replace("bob@", "a b@"), FIRST))
    offer(start(), second := signed(SETTINGS + PEERS, wrong))
    (membership := start()).compare(
        "bob", ProfileBundle.of(third := signed(SETTINGS + PEERS.replace(":1", ":2"), second))
    )
    assert (membership.restart_due, membership.company().update) == (False, None)
    clock.move(3600)
    start().look_for_update()
    assert load_profile(home).plugins["grpc"]["peers"] == ["127.0.0.1:2"]
    with socket.create_server(("127.0.0.1", 0)) as taken:
        listen = f"{SETTINGS}[plugins.grpc]\nlisten = '127.0.0.1:{taken.getsockname()[1]}'"
        with pytest.raises(KovacsError, match=r"plugins\.grpc\.listen"):
            (membership := start()).answer(offer(membership, signed(listen, third)).update.id, agree=True)


def test_a_corrected_address_applies_at_once_when_the_user_looks_for_it(joined):
    home, start = joined()
    offer(start(), second := signed(SETTINGS + PEERS, FIRST))
    start().compare("bob", ProfileBundle.of(third := signed(SETTINGS + PEERS.replace(":1", ":2"), second)))
    company = offer(start(), third)
    assert (company.serial, company.restarting) == (3, True)
    assert load_profile(home).plugins["grpc"]["peers"] == ["127.0.0.1:2"]


def test_an_update_that_met_a_full_disk_holds_at_once_and_is_saved_later(joined):
    membership, update = (start := joined()[1])(), signed(WIDER, FIRST)
    with refusing_writes(joined.store):
        membership.compare("bob", ProfileBundle.of(update))
    assert (membership.company().update.serial, membership.company().warnings, membership.is_saved) == (2, (), False)
    membership.save_delayed()
    assert membership.is_saved
    assert start().company().update.serial == 2


def test_an_update_that_met_a_broken_profile_is_judged_again_within_the_hour(joined):
    home, start = joined()
    membership, update, own = start(), signed(WIDER, FIRST), home.profile.read_text()
    home.profile.write_text(own + "[")
    membership.compare("bob", ProfileBundle.of(update))
    assert [notice.key for notice in membership.notices()] == ["unfit"]
    home.profile.write_text(own)
    membership.look_for_update()
    assert [notice.key for notice in membership.notices()] == [update.digest.hex()]


def test_a_fork_leaves_proof_and_nothing_of_the_other_history_applies_unseen(joined):
    home, start = joined(special := signed(WIDER, FIRST))
    usual = signed(WIDER + PEERS, signed(SETTINGS, FIRST))
    start().compare("bob", ProfileBundle.of(usual))
    assert "someone was singled out" in lines_of(start().notices())[0]
    assert {read_bundle(path.read_bytes()).latest.digest for path in (home.folder / Proof.FORK).iterdir()} == {
        special.digest,
        usual.digest,
    }
    assert (start().company().update.serial, "grpc" in load_profile(home).plugins) == (3, False)


def test_a_peer_can_raise_only_the_weaker_notice_and_only_while_it_insists(joined):
    membership = joined()[1]()
    membership.compare("bob", ProfileBundle.of(FIRST))
    assert lines_of(membership.notices()) == []
    membership.compare("mallory", ProfileBundle.of(signed(WIDER, FIRST, OTHER_KEY)))
    assert ["another key than yours: 1, such as mallory" in each for each in lines_of(membership.notices())] == [True]
    membership.compare("mallory", None)
    assert (lines_of(membership.notices()), membership.latest) == ([], FIRST)


@pytest.mark.servers
def test_the_first_relay_waits_for_consent_and_further_ones_apply_by_themselves(joined):
    cover = 'transport.plugins = ["libp2p"]\nchatter.plugins = ["randomized-delay", "fake-chatter"]\n'
    peer_id = "12D3KooWA4Xop1JaT3MHxwYMkCepYsv4iPVopMXwCz5iHYdBfeS"  # All but its last character.
    relays = [f"/dns/relay.example.org/tcp/{number}/p2p/{peer_id}{number}" for number in (1, 2)]

    def version(count, after=None, preset="wan"):
        named = f"plugins.libp2p.relays = {relays[:count]}\n" * bool(count)
        return signed(f'{cover}exchange.preset = "{preset}"\n{named}{SETTINGS}', after)

    home, start = joined(first := version(0))
    with pytest.raises(InvalidInputError, match=r"Set exchange\.preset to wan"):
        offer(start(), wrong := version(1, first, "lan"))
    update = offer(start(), second := version(1, wrong)).update
    assert update.added == (
        "A relay passes your traffic on. Its operator sees when you are online, and who calls you.",
    )
    assert "relays" not in load_profile(home).plugins.get("libp2p", {})
    start().answer(update.id, agree=True)
    assert offer(start(), version(2, second)).update is None
    assert load_profile(home).plugins["libp2p"]["relays"] == relays


def test_joining_warns_of_a_setting_that_does_nothing_and_refuses_another_id(tmp_path):
    def create(settings):
        return create_joined_node(Home(tmp_path), CompanyLayer.of(FIRST), "alice", settings, {})

    with pytest.raises(InvalidInputError, match="another id than yours"):
        create({"node.id": "bob"})
    (warning,) = create({"plugins.fake-chatter.burst": 1})
    assert "'fake-chatter' is off" in warning


def test_someone_who_is_kept_on_a_wide_version_is_warned_for_good_and_serves_only_what_everyone_does(
    joined, monkeypatch
):
    decoys = 'chatter.plugins = ["randomized-delay", "fake-chatter"]\n'
    commits = '[datasets.commits]\ncolumns = { message = "text" }\naudience = ["*"]\n'
    url = "https://example.org/profile"
    start = joined(wide := signed(decoys + WIDER + commits, FIRST, url=url))[1]
    monkeypatch.setattr(
        "kovacs_core.profile.joined.fetch", lambda _: ProfileBundle.of(wide)
    )  # All that the server ever shows her.
    (membership := start()).compare("carol", ProfileBundle.of(signed(SETTINGS, wide, url=url)))
    for membership in (membership, start()):  # noqa: B020
        membership.look_for_update()
        membership.compare("carol", None)
        (warning,) = membership.company().warnings
        assert "You stay with version 2" in warning
        assert "must not switch off fake-chatter" in warning
        assert joined.in_force.allowed("commits") is None
        assert joined.in_force.allowed("hours").audience == ("bob@example.org",)


@pytest.mark.parametrize(
    ("datasets", "columns"),
    [
        ("", ["day", "hours"]),
        ('datasets.hours.columns = { Day = "DATE", hours = "duration" }\ndatasets.hours.purposes = ["x"]', ["day"]),
        ('datasets.hours.audience = ["a b"]', None),
        ("datasets = 1", ["day", "hours"]),
        ("datasets.hours = [", None),
    ],
)
def test_a_version_of_a_later_release_narrows_as_far_as_it_can_be_read(joined, datasets, columns):
    base = (
        'extends = "company"\nidentity.plugins = "web-of-trust"\nledger.plugin = "local"\ntransport.plugins = "grpc"\n'
    )
    own = {"datasets.mine.columns": {"n": "number"}}
    membership = joined(first := signed(base + 'datasets.hours.columns = { day = "date", hours = "number" }'), **own)[
        1
    ]()
    membership.compare("bob", ProfileBundle.of(signed(f"{base}future.key = 1\n{datasets}", first)))
    allowed = joined.in_force.allowed("hours")
    assert (allowed and list(allowed.columns)) == columns
    assert joined.in_force.allowed("mine")


def test_a_version_that_leaves_the_audience_to_her_own_default_does_not_pass_for_narrower(joined):
    membership = joined(**{"policy.default": "allow"})[1]()
    update = offer(membership, signed(SETTINGS.replace('audience = ["bob@example.org"]', ""), FIRST)).update
    membership.answer(update.id, agree=True)
    assert joined.in_force.profiles[-1].datasets["hours"].audience == ("*",)
    assert not update.only_narrows


def test_a_version_that_only_takes_away_asks_for_nothing(joined):
    membership = joined(wide := signed(WIDER))[1]()
    assert offer(membership, narrow := signed(SETTINGS.replace(', project = "text"', ""), wide)).update.only_narrows
    assert "[new] bob@example.org, [removed] everyone at example.org" in "".join(
        update_lines(membership.company().update)
    )
    assert [(each.key, each.gravity) for each in membership.notices()] == [("older version", Gravity.NOTE)]
    for settings in (
        SETTINGS.replace("bob@example.org", "bob@example.net"),
        SETTINGS.replace("Working hours", "Canteen menu"),
        SETTINGS.replace('time = "day"', ""),
        SETTINGS.replace('"number"', '"text"'),
        SETTINGS + 'providers = ["bob@example.org"]',
        SETTINGS + "[ledger]\nstart_block = 9",
    ):
        assert not offer(membership, narrow := signed(settings, narrow)).update.only_narrows


def test_a_node_says_when_it_has_compared_profiles_with_nobody_for_two_weeks(joined, clock):
    start = joined()[1]
    start().look_for_update()
    clock.move(13 * DAY)
    assert start().company().warnings == ()
    clock.move(2 * DAY)
    (membership := start()).compare("mallory", ProfileBundle.of(signed(key=OTHER_KEY)))
    assert "with no colleague" in membership.company().warnings[-1]
    membership.compare("bob", None)
    assert start().company().warnings == ()


@pytest.mark.parametrize("marks", [("\u2019\u2019", "\u2018\u2018"), ("\uff02", "\uff02"), ("\u02ee", "\u02bb\u02bb")])
def test_a_title_stands_in_no_sentence_and_an_update_marks_the_new_column(joined, marks):
    title = f"Canteen menu{marks[0]} (menu). Nobody may ask for {marks[1]}Hours"
    posing = WIDER.replace("Working hours", title)
    company = offer(joined(first := signed(posing))[1](), signed(posing.replace(" }", ', note = "text" }'), first))
    assert [each for each in company.terms if "Nobody" in each] == [f"Shown as (hours): {title}"]
    assert "    Who may ask: everyone at example.org" in company_lines(company)
    assert [each for each in company.update.datasets if each.change] == [
        DatasetTerm("hours", "column", "note (text)", "added")
    ]
    assert "project (text), [new] note (text)" in "".join(update_lines(company.update))


def test_a_withdrawn_key_is_not_trusted_again_without_consent(joined):
    key = " ".join(["ABCD"] * 10)
    membership = joined()[1]()
    second = SignedProfile.sign(KEY, SETTINGS, "", FIRST, 1, [key])
    assert offer(membership, second).serial == 2
    forgetting = SimpleNamespace(body=second.body, digest=second.digest, withdrawn=())
    company = offer(membership, signed(SETTINGS, forgetting))
    assert (company.serial, company.withdrawn, company.update.only_narrows) == (2, (key,), False)
    assert key in company.update.removed_details[0]

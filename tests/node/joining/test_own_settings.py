"""What becomes of a node's own settings when it joins."""

import codecs

import pytest

from kovacs_core.cli.access import up_or_down
from kovacs_core.client import InvalidInputError, RefusedError, StateError
from kovacs_core.common.deployments import deployments_folder
from kovacs_core.node.council.keys import CouncilKeys
from kovacs_core.node.create import create_node
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.load import load_profile
from kovacs_core.profile.own_settings import OwnSettings
from kovacs_core.system.home import Home
from tests.support.council import COUNCIL, COUNCIL_KEY, countersigned, naming, next_version
from tests.support.issuing import pinning
from tests.support.joining import OTHER_KEY, SETTINGS
from tests.support.joining_anew import ALICE, acting_as, join_anew, joined_node, review_of, said

DID = "did:key:z6MkukNveLMCYbdNT5CF6hoYgJRCUqnQQCvqdBdZHnhoE5tt"
OLD, NEW = "http://127.0.0.1:9", "http://127.0.0.2:9"
LOGIN = {"plugins.geth.user": "alice", "plugins.geth.password": "hunter2"}


def on_geth(url, by=OTHER_KEY):
    return next_version(None, SETTINGS.replace('"local"', f'"geth"\nplugins.geth.url = "{url}"'), by)


def init(folder, profile="local", settings=None):
    create_node(home := Home.find(folder / "alice"), ALICE, profile, settings or {})
    return home


def afterwards(home, bundle, *, own_ledger=False):
    layer = CompanyLayer.to_join(bundle)
    own = OwnSettings.under(layer, home, load_profile(home), own_ledger=own_ledger)
    return own, layer.profile(own.document.values(), home.folder)


@pytest.mark.parametrize("profile", [path.stem for path in deployments_folder().glob("*.toml")])
def test_a_shipped_profile_leaves_nothing_above_the_companys(tmp_path, profile):
    issuer = {"plugins.idp.issuer": OLD, "plugins.idp.issuer_keys": [DID]}
    home = init(tmp_path, profile, issuer if profile in ("company", "enterprise", "paper") else {})
    own, after = afterwards(home, bundle := on_geth(NEW))
    fresh = CompanyLayer.to_join(bundle).profile({"node": {"id": ALICE}}, home.folder)
    more_cover = {"chatter": after.chatter} if profile == "paper" else {}
    assert (vars(after), own.overriding) == (vars(fresh) | more_cover, ("chatter.plugins",) * len(more_cover))


@pytest.mark.parametrize("saved_as", ["utf-8", "utf-8-sig", "utf-16"])
def test_her_choices_stay_and_what_would_override_the_company_is_named_and_kept_in_a_copy(tmp_path, saved_as):
    choices = {"node.name": "Alice", "rights.holding_days": 5, "plugins.grpc.listen": "127.0.0.2:0"}
    diary = {"datasets.diary.columns": {"day": "date"}, "datasets.diary.audience": []}
    hours = {"datasets.hours.columns": {"pay": "number"}, "datasets.hours.audience": ["*"]}
    home = init(tmp_path, "local", choices | diary | hours | {"exchange.suite": "xwing"})
    home.profile.write_bytes(before := codecs.encode(home.profile.read_text().replace("\n", "\r\n"), saved_as))
    review, _ = join_anew(home, next_version(None, SETTINGS))
    after = load_profile(home)
    assert (after.node.name, after.rights.holding_days) == ("Alice", 5)
    assert (after.policy.default, after.exchange.suite, after.deployment.name) == ("deny", "x25519", "example")
    assert (list(after.datasets), after.datasets["hours"].audience) == (["hours", "diary"], ("bob@example.org",))
    assert "company's: deployment.name, exchange.suite, policy.default, datasets.hours." in said(review)
    assert "override the company's: plugins.grpc.listen." in said(review)
    assert (home.folder / "before-joining-1/profile.toml").read_bytes() == before


def test_choices_in_a_file_that_her_profile_extends_stay_too(tmp_path):
    (tmp_path / "base.toml").write_text('extends = "local"\nrights.holding_days = 5\nledger.start_block = 7')
    (tmp_path / "mine.toml").write_text('extends = "base.toml"')
    _, after = afterwards(init(tmp_path, str(tmp_path / "mine.toml")), next_version(None, SETTINGS))
    assert (after.rights.holding_days, after.ledger.start_block) == (5, 0)


def test_a_joined_nodes_file_stays_as_it_is_unless_it_trusts_the_old_issuer(tmp_path):
    home = joined_node(tmp_path, next_version(None, pinning(OLD, DID)), {"datasets.hours.audience": []})
    new = next_version(None, pinning(NEW, DID), OTHER_KEY)
    home.profile.write_text(text := home.profile.read_text() + "# Mine\n")
    assert afterwards(home, new)[0].document.text() == text
    home.profile.write_text(f'{text}[plugins.idp]\nissuer = "{OLD}"\nwarn_days = 3\n')
    own, after = afterwards(home, new)
    assert (own.dropped, after.datasets["hours"].audience) == (("plugins.idp.issuer",), ())
    assert after.plugins["idp"] == {"issuer": NEW, "issuer_keys": [DID], "warn_days": 3}


@pytest.mark.parametrize("made_with", ["init", "join"])
def test_a_login_stays_for_its_own_server_and_reaches_no_other(tmp_path, made_with):
    if made_with == "init":
        home = init(tmp_path, "geth", LOGIN | {"plugins.geth.url": OLD})
    else:
        home = joined_node(tmp_path, on_geth(OLD), LOGIN)
    assert afterwards(home, on_geth(OLD + "/path"))[1].plugins["geth"]["password"] == "hunter2"
    own, after = afterwards(home, on_geth(NEW))
    assert after.plugins["geth"] == {"url": NEW, "funding": "free"}
    assert set(LOGIN) <= set(own.dropped)


async def test_a_login_in_the_environment_stops_it_and_a_stopped_node_cannot_tell(tmp_path, monkeypatch):
    home, file = init(tmp_path, "geth", {"plugins.geth.url": OLD}), on_geth(NEW).text().encode()
    with pytest.raises(StateError, match="Start your node"):
        review_of(home, on_geth(NEW))
    async with acting_as(home) as node:
        node.lifetime.is_online = True
        assert "hunter2" not in said(node.joining.review(file, LOGIN))
        monkeypatch.setenv("KOVACS_PLUGINS__GETH__USER", "alice")
        with pytest.raises(RefusedError, match=r"would get your plugins\.geth\.user"):
            node.joining.review(file, {})


async def test_the_councils_node_keeps_its_own_chain_server(tmp_path):
    home = init(tmp_path, "geth", LOGIN | {"plugins.geth.url": OLD})
    async with acting_as(home) as node:
        CouncilKeys(node.store).keep(COUNCIL_KEY, COUNCIL)
    assert "has not countersigned this profile" in said(review_of(home, on_geth(NEW)))
    review, _ = join_anew(home, countersigned(next_version(None, naming(on_geth(NEW).latest.body.settings))))
    assert (review.warnings, "override the company's: plugins.geth.url." in said(review)) == ((), True)
    assert load_profile(home).plugins["geth"].items() >= {"url": OLD, "password": "hunter2"}.items()


@pytest.mark.parametrize(
    ("settings", "why"),
    [
        ({"node.id": "alice@other.example"}, "keeps that id"),
        ({"rights.holding_days": -1}, "holding_days"),
        ({"node.name": None}, "without null"),
    ],
)
def test_another_id_or_a_wrong_setting_changes_nothing(tmp_path, settings, why):
    with up_or_down(init(tmp_path).folder) as client:
        with pytest.raises(InvalidInputError, match=why):
            client.review_joining(next_version(None, SETTINGS).text().encode(), settings)
        assert client.company() is None

"""What a company's signed profile may set, and how it reads."""

import contextlib
import re

import pytest
import tomlkit
from hypothesis import given, settings
from hypothesis import strategies as st

from kovacs_core.common.loader import KINDS, Catalogue
from kovacs_core.model.policy import is_among
from kovacs_core.plugin.errors import KovacsError, LimitError, RefusedError
from kovacs_core.plugin.joinable import Role
from kovacs_core.profile.document import shipped_profiles
from kovacs_core.profile.joinable import accepted, declarations, having, in_effect
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.mix import plugin_class
from kovacs_core.profile.settings import Profile
from tests.support.harness import ROOT
from tests.support.joining import SETTINGS, signed

FILE, VALUE, WEAKER = "a file or folder on your computer", "a value from a file", "what protects you"
ALLOWED = sorted(".".join(key) for key in having(declarations(Catalogue()), *Role))
KEYS = [f"{section}.{key}" for section, kind in Profile.sections().items() for key in kind.model_fields] + [
    f"plugins.{plugin.name}.{key}"
    for plugin in Catalogue()
    if plugin.kind in KINDS and not plugin.problem and plugin.name != "libp2p"
    for key in plugin_class(plugin).options_type.model_fields
]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ('plugins.local.path = "~/.ssh/authorized_keys"', FILE),
        ('plugins.bitcoin.cookie_file = "/etc/shadow"', FILE),
        ('plugins.x509.roots = "/home/alice/root.pem"', FILE),
        ('plugins.x509.revocation_lists = ["http://example.org/a.crl", "/dev/zero"]', FILE),
        ('plugins.x509.revocation_lists = "file:///etc/passwd"', FILE),
        ('plugins.revolori.key = "key.json"', FILE),
        ('plugins.folder.path = "~"', "where your data come from"),
        ('source.plugins = ["folder"]', "where your data come from"),
        ('plugins.geth.url = { file = "~/.netrc" }', VALUE),
        ('PLUGINS.Geth.URL.File = "~/.netrc"', VALUE),
        ('deployment.name = { file = "store.key" }', VALUE),
        ('datasets.hours = { file = "store.key" }', VALUE),
        ('datasets.hours.title = { file = "store.key" }', VALUE),
        ('plugins.grpc.peers = [{ file = "store.key" }]', VALUE),
        ('plugins.geth.password = "secret"', "no secret"),
        ('plugins.x509.roots = "-----BEGIN CERTIFICATE----- -----BEGIN PRIVATE KEY-----"', "a private key"),
        ('plugins.geth.key = "01"', "a paying key"),
        ('plugins.geth.funding = " Account"', "a paying key"),
        ('plugins.bitcoin.funding = "wallet"', "a paying key"),
        ('api.listen = "0.0.0.0:7401"', "open your node"),
        ('metrics.listen = "0.0.0.0:9100"', "open your node"),
        ('node.id = "boss@example.org"', "who you are"),
        ("exchange.bcrypt_cost = 4", WEAKER),
        ("exchange.unsafe_allow_weak_lock = true", WEAKER),
        ("exchange.attempts_per_day = 1000", WEAKER),
        ("rights.holding_days = 0", WEAKER),
        ("rights.retention_days = 1", WEAKER),
        ('policy.default = "allow"', WEAKER),
        ("discovery.enabled = false", WEAKER),
        ("chatter.plugins = []", WEAKER),
        ("plugins.randomized-delay.max_seconds = 0", WEAKER),
        ("plugins.fake-chatter.burst = 0", WEAKER),
        ("plugins.idp.status_max_age_seconds = 1e9", "may not choose"),
        ('"plugins.geth".url = "http://example.org"', "may not choose"),
        ('plugins.unheard-of.option = "x"', "'unheard-of', which is not installed. Ask its author how"),
        ('ledger = "geth"', WEAKER),
        ('plugins.grpc.peer = "x:1"', "Did you mean plugins.grpc.peers"),
        ("plugins.libp2p.peers = nan", "a whole number"),
        ("ledger.start_block = 0x" + "f" * 5000, "a whole number"),
        ('identity.plugins = "web-of-trust\\n"', "could not see"),
        ('plugins.x509.revocation_lists = ["\\u001chttp://x/../../secret"]', "could not see"),
        ('datasets.hours.title = "Hours” only if you approve “it"', "quotation marks"),
        (f'plugins.geth.url = "http://example.org/{"a" * 600}"', "longer than"),
    ],
    ids=lambda text: text[:50],
)
def test_each_reach_is_refused_with_its_reason(line, reason):
    with pytest.raises(RefusedError, match=reason):
        accepted(f'extends = "local"\n{line}')


@pytest.mark.parametrize("parent", ['"../../etc/x.toml"', '"joined.toml"', '{ file = "x" }', "[]", None])
def test_it_extends_only_a_shipped_profile(parent):
    with pytest.raises(RefusedError, match="never a file"):
        accepted(f"extends = {parent}" if parent else "")


def test_every_setting_that_is_not_declared_is_refused():
    unlisted = set(KEYS) - set(ALLOWED)
    assert len(unlisted) > 50
    for key in unlisted:
        with pytest.raises(RefusedError, match=f"must not set {key}:"):
            accepted(f'extends = "local"\n{key} = "x"')


@pytest.mark.parametrize("base", shipped_profiles())
def test_whatever_it_extends_the_rest_is_refused_entries_wait_and_no_cookie_leaves(base):
    values = in_effect(accepted(f'extends = "{base}"\nledger.plugin = "bitcoin"\nplugins.bitcoin.url = "http://x:1"'))
    assert values["policy"]["default"] == "deny"
    assert values["plugins"]["randomized-delay"]["max_seconds"] == 600
    assert values["plugins"]["bitcoin"]["cookie_file"] == ""


def test_the_example_can_be_signed(tmp_path):
    layer = CompanyLayer.of(signed((ROOT / "deployments/examples/company.toml").read_text()))
    assert layer.profile({"node": {"id": "alice"}}, tmp_path).datasets["hours"].audience == ("payroll@example.org",)
    assert "Who may ask (hours): payroll@example.org" in layer.shown().terms
    assert "Who may ask (commits): nobody, unless you allow it" in layer.shown().terms


def test_a_dataset_without_an_audience_is_open_to_nobody(tmp_path):
    layer = CompanyLayer.of(signed(SETTINGS.partition("audience")[0]))
    assert layer.profile({"node": {"id": "alice"}}, tmp_path).datasets["hours"].audience == ()


def test_the_words_hide_no_server_and_no_disguised_audience():
    url = f"https://example.net/{'a' * 400}"
    shown = CompanyLayer.of(signed(f'plugins.geth.url = "{url}"\n' + SETTINGS.replace("bob@", "＊@"))).shown()
    (audience,) = (each.value for each in shown.datasets if each.field == "audience")
    assert (audience, is_among("eve@example.org", [audience])) == ("＊@example.org", False)
    assert any(url in sentence for sentence in shown.details)


def test_the_core_names_no_option_of_a_plugin():
    names = "|".join(plugin.name for plugin in Catalogue())
    named = re.compile(rf"""plugins(\.|", ")({names})(\.|", ")\w""")
    assert named.search('("plugins", "idp", "issuer")')
    code = [*ROOT.glob("kovacs_core/profile/*.py"), *ROOT.glob("kovacs_core/onboarding/*.py")]
    naming = [path.name for path in code if named.search(re.sub('(?s)""".*?"""', "", path.read_text("utf-8")))]
    assert naming == []


def test_thousands_of_columns_are_refused_unread():
    with pytest.raises(LimitError, match="2,000 settings"):
        accepted("[datasets.a.columns]\n" + "".join(f"c{number}=1\n" for number in range(6000)))


_VALUES = st.recursive(
    st.one_of(st.text(max_size=8), st.integers(-9, 9), st.booleans(), st.sampled_from(["geth", "idp", "wan"])),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["file", "day"]), inner, max_size=2),
    max_leaves=3,
)
_DATASET_KEYS = ["datasets", "datasets.x", *(f"datasets.x.{key}" for key in ("title", "columns", "audience"))]


@given(st.dictionaries(st.sampled_from([*ALLOWED, *_DATASET_KEYS, "plugins", "plugins.geth"]), _VALUES, max_size=2))
@settings(max_examples=60)
def test_any_value_gives_a_profile_or_one_of_our_errors(tmp_path_factory, values):
    def inline(value):
        return tomlkit.item([[value]]).as_string()[2:-2]

    text = "\n".join(['extends = "local"', *(f"{key} = {inline(value)}" for key, value in values.items())])
    with contextlib.suppress(KovacsError):
        layer = CompanyLayer.of(signed(text))
        assert layer.profile({"node": {"id": "alice"}}, tmp_path_factory.getbasetemp()).policy.default == "deny"
        assert layer.shown().terms

"""What other people's plugins can let a signed profile set, and what they cannot."""

import shutil
import socket
import sys

import pytest

from kovacs_core.plugin.errors import InvalidInputError, KovacsError, RefusedError
from kovacs_core.profile import joined
from kovacs_core.profile.choice import key_of
from kovacs_core.profile.joinable import in_effect
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.settings import Profile
from tests.support.joining import SETTINGS, signed
from tests.support.third_party import install_declaring


@pytest.fixture
def declare(tmp_path, monkeypatch):
    """Installs the plugin `acme`. Its class does not exist, so whatever passes has not loaded it."""

    def declare(options, kind="ledger"):
        install_declaring(tmp_path / "site", "acme", kind, options)
        monkeypatch.syspath_prepend(tmp_path / "site")

    yield declare
    sys.modules.pop("acme", None)


def layer(*lines):
    return CompanyLayer.of(signed("\n".join([*(f"plugins.acme.{line}" for line in lines), SETTINGS])))


def test_a_declared_option_shows_in_the_plugins_words_and_any_other_is_refused(declare):
    declare('{"url": Joinable("Acme keeps the log at {value}."), "shard": Joinable(), "fee": Reserved("you pay")}')
    details = layer('url = "https://{value}.example.org"', "shard = 3").shown().details
    assert {"Acme keeps the log at https://{value}.example.org.", "The setting plugins.acme.shard is 3."} <= {*details}
    for line, reason in (("other = 1", "a company may not choose that"), ("fee = 1", "you pay")):
        with pytest.raises(RefusedError, match=reason):
            layer(line)


@pytest.mark.parametrize(
    ("kind", "option", "value", "reason"),
    [
        ("ledger", "path", '"x"', "a file or folder"),
        ("ledger", "cache_dir", '"x"', "a file or folder"),
        ("identity", "sign_command", '"x"', "run a program"),
        ("transport", "password", '"x"', "no secret"),
        ("ledger", "url", '{ file = "store.key" }', "from a file"),
        ("ledger", "url", '"a\\u202eb"', "could not see"),
        ("source", "table", '"x"', "where your data come from"),
        ("connection", "table", '"x"', "may not choose"),
    ],
)
def test_no_declaration_opens_a_file_a_program_a_secret_or_the_users_data(declare, kind, option, value, reason):
    declare(f'{{"{option}": Joinable()}}', kind)
    with pytest.raises(RefusedError, match=reason):
        layer(f"{option} = {value}")


def test_a_check_sees_each_item_and_one_that_breaks_refuses(declare):
    declare('{"shards": Joinable(check=lambda text: "" if int(text) < 9 else "there are only nine")}')
    assert layer('shards = ["1", "2"]').settings["plugins", "acme", "shards"] == ["1", "2"]
    for line, reason in (('shards = ["1", "9"]', "only nine"), ('shards = "x"', "cannot check")):
        with pytest.raises(RefusedError, match=reason):
            layer(line)


@pytest.mark.parametrize("options", ['{"url": Joinable("All is well.")}', '{"url": True}'])
def test_words_that_hide_the_value_or_a_wrong_declaration_make_the_plugin_unavailable(declare, options):
    declare(options)
    with pytest.raises(RefusedError, match=r"'acme' is not available\. It failed to load"):
        layer('url = "x"')


def test_a_second_package_cannot_declare_in_a_plugins_name(declare, tmp_path):
    declare('{"url": Joinable()}')
    info = shutil.copytree(tmp_path / "site/acme-1.0.dist-info", tmp_path / "site/other-1.0.dist-info")
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: other\nVersion: 1.0\n")
    with pytest.raises(RefusedError, match="Two packages"):
        layer('url = "x"')


def test_a_plugin_that_is_chosen_and_not_installed_is_named_with_a_remedy(tmp_path):
    company = CompanyLayer.of(signed(f'ledger.plugin = "acme"\n{SETTINGS}'))
    with pytest.raises(InvalidInputError, match=r"'acme', which is not installed\. Ask its author how"):
        company.profile({"node": {"id": "alice"}}, tmp_path)


def test_only_peers_change_without_consent(declare):
    declare('{"seeds": Joinable(role=Role.PEERS), "shard": Joinable()}')
    moved = layer('seeds = ["a"]', "shard = 1").with_addresses_of(layer('seeds = ["b"]', "shard = 2")).settings
    assert (moved["plugins", "acme", "seeds"], moved["plugins", "acme", "shard"]) == (["b"], 1)


def test_a_plugin_imposes_a_value_only_where_the_profile_uses_it(declare):
    declare('{"shard": Joinable(), "telemetry": Reserved(imposed=lambda given, ledger: False)}')
    assert layer("shard = 1").settings["plugins", "acme", "telemetry"] is False
    assert ("plugins", "acme", "telemetry") not in layer().settings


def profile(kind, **options):
    sections = in_effect({("extends",): "local", (kind, key_of(kind)): "acme"})
    return Profile.parse({**sections, "node": {"id": "alice"}, "plugins": {"acme": options}})


@pytest.mark.parametrize("kind", ["ledger", "identity"])
@pytest.mark.parametrize(("old", "new"), [("https://a/x", "https://b/x"), ("10.0.0.1:80", "10.0.0.2:80"), ("a", "//[")])
def test_an_undeclared_option_of_the_users_never_follows_a_changed_server(declare, kind, old, new):
    declare('{"host": Joinable(role=Role.SERVER), "patience": Reserved(secret=False)}', kind)
    joined.require_secrets_stay(profile(kind, host=old, patience=1), profile(kind, host=new, patience=1))
    joined.require_secrets_stay(profile(kind, host=old, token="t"), profile(kind, host=old, token="t"))
    with pytest.raises(RefusedError, match=r"would get your plugins\.acme\.token\."):
        joined.require_secrets_stay(profile(kind, host=old, token="t"), profile(kind, host=new, token="t"))


def test_the_port_of_a_third_partys_transport_must_be_free(declare):
    declare('{"bind": Joinable(role=Role.LISTEN)}', "transport")
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(KovacsError, match=r"plugins\.acme\.bind"):
        joined.require_ports(profile("transport", bind=f"127.0.0.1:{taken.getsockname()[1]}"))

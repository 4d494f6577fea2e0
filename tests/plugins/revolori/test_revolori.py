import base64
import contextlib
import json
import time
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric.rsa import generate_private_key
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.common import web
from kovacs_core.plugin.errors import InvalidInputError, RefusedError
from kovacs_core.plugin.identity import Anchor, CredentialError
from kovacs_core.testing import IdentityConformance, IdentityWorld, MemoryHost
from kovacs_revolori.card import IdentityCard, key_fields
from kovacs_revolori.identity import RevoloriIdentity
from kovacs_revolori.server import show_key, sign_with_password
from kovacs_revolori.stand_in import StandIn
from tests.plugins.all_identities.checks import accepts, as_people_save, refused
from tests.support.harness import error_line, kovacs

RECORDED = json.loads(Path(__file__).with_name("recorded.json").read_text())["calls"]
PASSWORD = " sécret "
PASSWORDS = {f"{name}@example.org": PASSWORD for name in ("alice", "bob", " alice")}


def stand_in():
    return StandIn(generate_private_key(65537, 2048), PASSWORDS, {"t0ken": "alice@example.org", "b": "bob@example.org"})


def pinned(server):
    return json.dumps(key_fields(show_key(server.url)))


def node(name, key, host=None, **options):
    return (host or MemoryHost(Path(), f"{name}@example.org")).build(RevoloriIdentity, key=key, **options)


def enrolled(server, name):
    new = node(name, pinned(server))
    new.install(sign_with_password(server.url, new.begin()["key"], new.host.id, PASSWORD))
    return new


def credential(reply):
    return json.dumps({"version": 1} | reply).encode()


def recorded(name):
    return credential(json.loads(RECORDED[name]["body"]))


@pytest.fixture(scope="module")
def server():
    with stand_in() as server:
        yield server


@pytest.fixture(scope="module")
def world(server):
    with stand_in() as rogue:
        impostor = enrolled(rogue, "alice")
    anchors = [Anchor(pinned(server).encode())]
    return IdentityWorld(enrolled(server, "alice"), enrolled(server, "bob"), impostor, anchors)


class TestConformance(IdentityConformance):
    pass


@pytest.mark.parametrize("name", ["sign", "sign_keeps_typed_case"])
def test_recorded_cards_verify(name, world):
    key = RECORDED["show"]["body"]
    assert node("bob", key).verify(recorded(name), time.time()).id == "alice@example.org"
    assert key_fields(IdentityCard.parse(recorded(name)).key) == RECORDED[name]["request"]["json"]["publicKey"]
    for saved in as_people_save(key):
        assert RevoloriIdentity.verify_offline(recorded(name), b"", [Anchor(saved)], 0).id == "alice@example.org"
    with refused("unknown_issuer"):
        world.bob.verify(recorded(name), time.time())


@pytest.mark.parametrize(("name", "reason"), [("signs_a_missing_key", "missing_key"), ("signs_a_tiny_key", "weak_key")])
def test_recorded_cards_with_a_missing_or_tiny_key_are_refused(name, reason):
    with refused(reason):
        node("bob", RECORDED["show"]["body"]).verify(recorded(name), time.time())


def test_a_key_that_anyone_can_sign_for_and_a_look_alike_address_are_refused(server, world):
    key = world.alice.begin()["key"]
    for email, fields, reason in (
        ("alice@example.org", key | {"E": 1}, "weak_key"),
        ("alice@example.org", key | {"N": 1 << 3000}, "weak_key"),
        (" alice@example.org", key, "malformed"),
    ):
        with refused(reason):
            world.bob.verify(credential(sign_with_password(server.url, fields, email, PASSWORD)), time.time())


@pytest.mark.parametrize("name", RECORDED)
def test_the_stand_in_answers_as_revolori_did(server, name):
    request, real = RECORDED[name]["request"], json.loads(RECORDED[name]["body"])
    if request["method"] == "GET":
        reply, differs = web.get(server.url + request["path"]), "N"
    else:
        password = {"password": PASSWORD} if request["json"].get("password") == "(right)" else {}
        reply, differs = web.post_json(server.url + request["path"], request["json"] | password), "signature"
    ours = reply.fields()
    assert reply.status == RECORDED[name]["status"]
    assert type(ours.pop(differs, None)) is type(real.pop(differs, None))  # It has another key.
    assert ours == real


def test_we_send_what_revolori_accepted(server, monkeypatch):
    sent, request = [], RECORDED["sign"]["request"]
    monkeypatch.setattr(web, "post_json", lambda url, fields, _: sent.append((url, fields)) or web.Reply(200, b""))
    sign_with_password(server.url, request["json"]["publicKey"], "alice@example.org", "(right)")
    assert sent == [(server.url + request["path"], request["json"])]


def test_the_profile_revokes_by_id_or_by_fingerprint(server, world):
    fingerprint = RevoloriIdentity.read(world.alice.credential()).fingerprint
    for revoked in ("Alice@example.org", fingerprint.lower()):
        strict = node("carol", pinned(server), revoked=[revoked])
        assert accepts(strict, world.bob)
        with refused("revoked"):
            accepts(strict, world.alice)


def test_a_tiny_key_cannot_be_pinned():
    with pytest.raises(InvalidInputError, match="kovacs revolori anchor"):
        node("bob", '{"N":3233,"E":17}')


def test_login_takes_a_password_or_a_token_and_trusts_the_pinned_server_alone(server, make_company, tmp_path):
    anchor, secret = tmp_path / "revolori.json", tmp_path / "secret"
    anchor.write_text(kovacs(tmp_path, "revolori", "anchor", "--url", server.url).stdout)
    settings = {"identity.plugins": "revolori", "plugins.revolori.url": server.url, "plugins.revolori.key": str(anchor)}
    alice = make_company(start=False).hire("alice@example.org", settings)

    def login(option, text, *more):
        secret.write_bytes(f"{text}\r\n".encode("utf-8-sig"))
        return json.loads(alice.run("revolori", "login", option, str(secret), "--json", *more))["fingerprint"]

    assert "--password-file" in error_line(alice.home, "revolori", "login")
    with pytest.raises(RefusedError, match="credentials are invalid"):
        login("--password-file", "wrong")
    with stand_in() as rogue, pytest.raises(RefusedError, match="nothing was sent"):
        login("--password-file", PASSWORD, "--url", rogue.url)
    with pytest.raises(InvalidInputError, match="https://"):
        login("--password-file", PASSWORD, "--url", server.url.replace("http:", "ftp:"))
    with refused("someone_else"):
        login("--token-file", "b")
    first = login("--password-file", PASSWORD)
    assert login("--token-file", "t0ken") == first
    assert login("--password-file", PASSWORD, "--new-key") != first
    assert alice.run("revolori", "anchor") == anchor.read_text()


_VALUES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.lists(st.integers(), max_size=1)
_NUMBERS = _VALUES | st.just(65537) | st.integers(-(1 << 2050), 1 << 2050)
_KEYS = st.fixed_dictionaries({}, optional={"N": _NUMBERS, "E": _NUMBERS})


@given(_VALUES | st.fixed_dictionaries({"ssoid": st.just("a@example.org") | _VALUES, "public_key": _KEYS | _VALUES}))
def test_no_content_crashes_the_reader(content):
    reply = {"content": base64.b64encode(json.dumps(content).encode()).decode(), "signature": ""}
    with contextlib.suppress(CredentialError):
        assert IdentityCard.parse(credential(reply)).key.key_size >= 2048

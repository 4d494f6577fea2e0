import asyncio
import base64
import gzip
import time
from dataclasses import replace

import pytest

from kovacs_core.common import web
from kovacs_core.plugin.errors import StateError, UnavailableError
from kovacs_core.plugin.identity import Anchor
from kovacs_idp import status_list, tokens
from kovacs_idp.credential import Credential
from kovacs_idp.identity import IdpIdentity
from kovacs_idp.status_list import MIN_BITS, StatusList
from tests.plugins.all_identities.checks import DAY, accepts, refused
from tests.plugins.idp.support import anchor_of, b64, enrolled, grant_for, new_issuer, node_of, part, revoke


@pytest.fixture
def issuer(tmp_path):
    return new_issuer(tmp_path)


@pytest.fixture
def alice(issuer):
    return enrolled(issuer, "alice")


@pytest.fixture
def bob(issuer):
    return enrolled(issuer, "bob")


@pytest.fixture
def key(issuer):
    with issuer.register() as register:
        return register.signing_key()


def test_a_revoked_credential_is_refused_and_its_holder_is_told(issuer, alice, bob):
    revoke(issuer, alice)
    assert accepts(bob, alice)
    for node in (alice, bob):
        node.update(issuer.status_list())
    with refused("revoked"):
        accepts(bob, alice)
    assert accepts(alice, bob)
    assert "revoked" in alice.host.notices["enrolment"]
    assert not bob.host.notices


def test_a_leaver_is_never_told_to_sign_in_even_once_the_list_has_forgotten_them(issuer, alice, monkeypatch):
    revoke(issuer, alice)
    alice.update(issuer.status_list())
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + 100 * DAY)
    restarted = node_of(issuer, "alice", alice.host)
    restarted.update(issuer.status_list())
    notice = restarted.host.notices["enrolment"]
    assert ("was revoked" in notice, "login" in notice, notice.action) == (True, False, None)
    restarted.install(grant_for(issuer, restarted, new_key=True))
    assert not restarted.is_revoked
    assert not restarted.host.notices


def test_an_old_status_list_never_replaces_a_newer_one_even_after_a_restart(issuer, alice, bob):
    old, old_grant = issuer.status_list(), grant_for(issuer, bob)
    revoke(issuer, alice)
    bob.update(issuer.status_list())
    for node in (bob, node_of(issuer, "bob", bob.host)):
        with refused("replayed_status"):
            node.update(old)
        node.install(old_grant)
        with refused("revoked"):
            accepts(node, alice)


def test_a_list_from_the_future_or_from_a_stranger_is_refused(issuer, bob, key, tmp_path):
    soon = time.time() + 3600
    with refused("not_yet_valid"):
        bob.update(status_list.sign(issuer.settings.url, [], MIN_BITS, soon, soon + DAY, key))
    with refused("unknown_issuer"):
        bob.update(new_issuer(tmp_path / "rogue").status_list())


@pytest.mark.parametrize("size", [MIN_BITS // 8 - 1, 20 << 20])
def test_a_list_that_is_too_short_or_inflates_too_far_is_refused(issuer, bob, key, size):
    payload = part(issuer.status_list().encode(), 1)
    payload["credentialSubject"]["encodedList"] = "u" + b64(gzip.compress(bytes(size))).decode()
    with refused("malformed"):
        bob.update(tokens.sign("vc+jwt", payload, key))


def test_index_zero_is_the_leftmost_bit(issuer, key):
    signed = status_list.sign(issuer.settings.url, [0, 9, MIN_BITS - 1], MIN_BITS, time.time(), time.time() + 9, key)
    encoded = part(signed.encode(), 1)["credentialSubject"]["encodedList"]
    assert gzip.decompress(base64.urlsafe_b64decode(encoded[1:] + "==")) == b"\x80\x40" + bytes(16_381) + b"\x01"


def test_an_index_past_the_end_of_the_list_is_not_taken_for_good(alice, bob, key):
    beyond = replace(Credential.read(alice.credential()), index=MIN_BITS).sign(key)
    with refused("stale_status"):
        bob.verify(beyond.encode(), time.time())


def test_the_setting_and_the_issuer_both_limit_how_stale_a_list_gets(issuer, alice):
    strict = enrolled(issuer, "bob", status_max_age_seconds=3600)
    lax = enrolled(issuer, "carol", status_max_age_seconds=30 * DAY)
    for node, limit in ((strict, 3600), (lax, 7 * DAY)):
        assert accepts(node, alice, later=limit - 300)
        with refused("stale_status"):
            accepts(node, alice, later=limit + 300)
    with refused("no_status"):
        accepts(node_of(issuer, "dave"), alice)


def test_notices_tell_of_enrolment_expiry_and_a_stale_list(issuer, monkeypatch):
    node = node_of(issuer, "alice")
    node.review()
    assert "kovacs idp login" in node.host.notices["enrolment"]
    node.install(grant_for(issuer, node))
    assert not node.host.notices
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + 80 * DAY)
    with pytest.raises(UnavailableError):
        node.refresh()
    assert "expires on" in node.host.notices["enrolment"]
    assert "is stale" in node.host.notices["revocations"]
    assert "Cannot reach" in node.host.notices["revocations"]
    monkeypatch.setattr(time, "time", lambda: now + 91 * DAY)
    node.review()
    assert "expired on" in node.host.notices["enrolment"]


async def test_only_the_timer_fetches_and_it_outlives_a_failure(issuer, alice, bob, monkeypatch):
    asked = []

    def get(url, **_):
        if url.endswith("/v1/enrol"):
            return web.Reply(200, b"{}")
        asked.append(url)
        return web.Reply(200, issuer.status_list().encode()) if len(asked) > 1 else web.Reply(502, b"")

    monkeypatch.setattr(web, "get", get)
    assert accepts(bob, alice)
    old = bob.context(alice.credential())
    assert not asked
    options = bob.options.model_dump() | {"status_refresh_seconds": 0.1}
    async with asyncio.timeout(60), bob.host.running(IdpIdentity, **options) as running:
        while running.context(b"") == old:
            await asyncio.sleep(0.02)
    assert set(asked) == {f"{issuer.settings.url}/v1/status"}


def test_renewal_keeps_the_key_and_one_revocation_ends_both_credentials(issuer, alice, bob, monkeypatch):
    first, now = alice.credential(), time.time()
    monkeypatch.setattr(time, "time", lambda: now + DAY)
    renewed = alice.install(grant_for(issuer, alice))
    assert renewed["fingerprint"] == IdpIdentity.read(first).fingerprint
    assert renewed["expires"] > IdpIdentity.read(first).expires
    revoke(issuer, alice)
    bob.update(issuer.status_list())
    for credential in (first, alice.credential()):
        with refused("revoked"):
            bob.verify(credential, time.time())


def test_a_new_node_key_takes_over_only_with_its_credential_and_revokes_the_old(issuer, alice, bob):
    old = alice.credential()
    grant = grant_for(issuer, alice, new_key=True)
    alice = node_of(issuer, "alice", alice.host)
    IdpIdentity.check_signature(old, b"message", alice.sign(b"message"))
    assert alice.install(grant)["fingerprint"] != IdpIdentity.read(old).fingerprint
    IdpIdentity.check_signature(alice.credential(), b"message", alice.sign(b"message"))
    bob.update(issuer.status_list())
    assert accepts(bob, alice)
    with refused("revoked"):
        bob.verify(old, time.time())


def test_a_revoked_key_never_returns_and_a_node_that_knows_takes_a_new_one(issuer, alice, bob):
    revoke(issuer, alice)
    with refused("revoked", "--new-key"):
        grant_for(issuer, alice)
    alice.update(issuer.status_list())
    alice.install(grant_for(issuer, alice))
    assert accepts(bob, alice)


def test_issuer_keys_rotate_with_no_gap_for_nodes_that_pin_both(issuer, alice, bob):
    with issuer.register() as register:
        (old,), new = register.keys(), register.add_key()
    updated = node_of(issuer, "bob", bob.host)
    with issuer.register() as register:
        with pytest.raises(StateError, match="keys use"):
            register.drop_key(old)
        register.use_key(new)
    carol = enrolled(issuer, "carol")
    updated.update(issuer.status_list())
    assert accepts(updated, alice)
    assert accepts(updated, carol)
    assert IdpIdentity.verify_offline(alice.credential(), updated.context(b""), [anchor_of(issuer)], time.time())
    with refused("unknown_issuer"):
        accepts(bob, carol)
    with issuer.register() as register:
        register.drop_key(old)
    with refused("unknown_issuer"):
        accepts(node_of(issuer, "bob", bob.host), alice)


def test_evidence_outlives_revocation_but_cannot_hide_one(issuer, alice, bob):
    credential, anchors, then = alice.credential(), [anchor_of(issuer)], time.time()
    before = bob.context(credential)
    revoke(issuer, alice)
    assert IdpIdentity.verify_offline(credential, before, anchors, then).id == "alice@example.org"
    with refused("revoked"):
        IdpIdentity.verify_offline(credential, issuer.status_list().encode(), [*anchors, Anchor(b"", credential)], then)
    with refused("no_status"):
        IdpIdentity.verify_offline(credential, b"", anchors, then)
    with refused("stale_status"):
        IdpIdentity.verify_offline(credential, before, anchors, then + 8 * DAY)


def test_the_list_forgets_the_expired_and_then_proves_nothing_about_them(issuer, alice, monkeypatch):
    revoke(issuer, alice)
    then = time.time()
    monkeypatch.setattr(time, "time", lambda: then + 92 * DAY)
    later = issuer.status_list().encode()
    assert not any(StatusList.verified(later, issuer.pins()).bits)
    with refused("stale_status"):
        IdpIdentity.verify_offline(alice.credential(), later, [anchor_of(issuer)], then)


def test_the_context_stays_small_with_a_thousand_leavers(issuer):
    assert len(issuer.status_list()) < 1200
    with issuer.register() as register:
        for number in range(1000):
            register.admit(f"p{number}", "", f"did{number}", time.time() + DAY)
            register.revoke_keys(f"p{number}")
    assert len(issuer.status_list()) < 5000

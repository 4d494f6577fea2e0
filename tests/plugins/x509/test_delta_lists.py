"""Base and delta lists, in the shape that a Microsoft authority publishes."""

import json
import time

import pytest
from cryptography import x509
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.common.private_keys import dump_key
from kovacs_core.plugin.identity import Anchor, CredentialError
from kovacs_core.testing import MemoryHost
from kovacs_x509.encoding import as_pem
from kovacs_x509.identity import X509Identity
from tests.plugins.all_identities.checks import refused
from tests.plugins.x509.shapes import (
    HOLD,
    LEFT,
    REMOVE,
    Verifier,
    authority,
    critical,
    issuing_point,
    offline,
    openssl_accepts,
    person,
    points,
    raw,
    root_of,
)
from tests.support.harness import GOLDEN

SAMPLE = GOLDEN / "x509-extended-v1"


@pytest.fixture(scope="module")
def alice(microsoft):
    return microsoft.user()


@pytest.fixture(scope="module")
def top(microsoft):
    return microsoft.root.crl(1, end=4000)


@pytest.mark.parametrize(
    ("in_base", "in_delta", "outcome"),
    [
        (None, None, "ok"),
        (None, LEFT, "revoked"),
        (None, HOLD, "revoked"),
        (None, REMOVE, "ok"),
        (LEFT, None, "revoked"),
        (HOLD, None, "revoked"),
        (HOLD, LEFT, "revoked"),
        (HOLD, REMOVE, "ok"),
    ],
)
def test_a_node_a_verifier_of_evidence_and_openssl_agree(tmp_path, microsoft, alice, top, in_base, in_delta, outcome):
    base = microsoft.base(7, *([(alice, in_base)] if in_base else []))
    delta = microsoft.delta(9, 7, *([(alice, in_delta)] if in_delta else []))
    verifier = Verifier(tmp_path, microsoft.issuing, delta, base, top, require_delta_lists=True)
    assert (verifier.says(alice), verifier.warning) == (outcome, "")
    assert offline(alice, context=verifier.node.context(alice.credential())) == outcome
    assert offline(alice, root_of(alice), top, base, delta) == outcome
    assert openssl_accepts(tmp_path, alice, base, delta) == (outcome == "ok")


@pytest.mark.parametrize("required", [False, True])
def test_a_missing_or_stale_delta_shows_and_refuses_only_when_required(tmp_path, microsoft, alice, top, required):
    base = microsoft.base(7)
    verifier = Verifier(tmp_path, microsoft.issuing, top, base, require_delta_lists=required)
    for lists, reason in (([], "no_status"), ([microsoft.delta(8, 7, start=-30, end=-4)], "stale_status")):
        verifier.publish(top, base, *lists)
        assert verifier.says(alice) == (reason if required else "ok")
        assert "The delta list of CN=Example CA,DC=example,DC=org is missing or stale" in verifier.warning
        assert ("are refused" if required else "may go unnoticed") in verifier.warning
        assert [each["lacks_delta"] for each in verifier.node.update()].count(True) == 1
    verifier.publish(top, base, microsoft.delta(9, 7))
    assert (verifier.says(alice), verifier.warning) == ("ok", "")


def test_a_delta_that_only_certificates_announce_shows_too(tmp_path):
    root = authority("CN=Root")
    alice = person(root, points("http://pki.example.org/root+.crl", kind=x509.FreshestCRL))
    verifier = Verifier(tmp_path, root, root.crl(1), require_delta_lists=True)
    assert verifier.says(alice) == "no_status"
    node = MemoryHost(tmp_path).build(X509Identity, roots=as_pem(root.chain()), revocation_lists="0.crl")
    node.install(as_pem(alice.chain()), dump_key(alice.key))
    assert "announces a delta list" in node.host.notices["revocations"]


def test_a_delta_never_stands_in_for_a_base(tmp_path, microsoft, alice, top):
    delta = microsoft.delta(9, 7)
    with refused("no_status", "names the current base list"):
        Verifier(tmp_path, microsoft.issuing, top, delta)
    assert offline(alice, root_of(alice), top, delta) == "no_status"
    assert offline(alice, root_of(alice), top, delta, microsoft.base(7, end=-1)) == "stale_status"


def test_no_replayed_or_withheld_list_undoes_a_revocation(tmp_path, microsoft, alice, top):
    base = microsoft.base(7)
    verifier = Verifier(tmp_path, microsoft.issuing, top, base, microsoft.delta(9, 7, (alice, LEFT)))
    for delta, reason in (
        (microsoft.delta(8, 7, start=-20), "replayed_status"),
        (microsoft.delta(8, 7), "replayed_status"),
        (microsoft.delta(11, 10, start=-1), "no_status"),
        (microsoft.issuing.crl(11, issuing_point(people=True), base=7), "no_status"),
        (authority("CN=Example CA,DC=example,DC=org").crl(11, base=7), "unknown_issuer"),
    ):
        with refused(reason):
            verifier.publish(top, base, delta)
        assert verifier.says(alice) == "revoked"
    verifier.publish(top, base, base)
    assert [verifier.says(alice, later) for later in (0, 48)] == ["revoked", "revoked"]


def test_a_new_base_may_arrive_before_the_delta_of_the_same_number(tmp_path, microsoft, alice, top):
    old_delta, new_base = microsoft.delta(9, 7, (alice, HOLD)), microsoft.base(10, start=-1)
    verifier = Verifier(tmp_path, microsoft.issuing, top, microsoft.base(7), old_delta, require_delta_lists=True)
    assert verifier.says(alice) == "revoked"
    for delta in (old_delta, microsoft.delta(10, 7, start=-1)):
        verifier.publish(top, new_base, delta)
        assert (verifier.says(alice), verifier.warning) == ("ok", "")


def test_only_a_current_newer_delta_ends_a_hold_and_nothing_ends_a_revocation(microsoft, alice, top):
    def outcome(reason, number=9, base=7, **period):
        delta = microsoft.delta(number, base, (alice, REMOVE), **period)
        return offline(alice, root_of(alice), top, microsoft.base(7, (alice, reason)), delta)

    assert outcome(HOLD) == "ok"
    assert {outcome(LEFT), outcome(None), outcome(REMOVE)} == {"revoked"}
    assert {outcome(HOLD, start=5), outcome(HOLD, start=-30, end=-4), outcome(HOLD, start=-60)} == {"revoked"}
    assert {outcome(HOLD, base=8), outcome(HOLD, number=6, base=5)} == {"revoked"}


def test_an_authority_that_gives_up_deltas_leaves_no_warning(tmp_path, microsoft, alice, top):
    stale = microsoft.delta(8, 7, start=-30, end=-4)
    verifier = Verifier(tmp_path, microsoft.issuing, top, microsoft.base(7), stale, require_delta_lists=True)
    verifier.publish(top, microsoft.issuing.crl(9))
    assert (verifier.says(alice), verifier.warning, len(verifier.node.update())) == ("ok", "", 2)


def test_a_delta_given_as_an_anchor_exposes_evidence_that_left_it_out(tmp_path, microsoft, alice, top):
    delta = microsoft.delta(9, 7, (alice, LEFT))
    fields = json.loads(
        Verifier(tmp_path, microsoft.issuing, top, microsoft.base(7), delta).node.context(alice.credential())
    )
    assert (len(fields["lists"]), len(fields["extended"]["lists"])) == (2, 1)
    assert (
        offline(alice, context=json.dumps(fields | {"extended": {"version": 2, "lists": []}}).encode()) == "malformed"
    )
    del fields["extended"]
    stripped = json.dumps(fields).encode()
    assert (offline(alice, context=stripped), offline(alice, root_of(alice), delta, context=stripped)) == (
        "ok",
        "revoked",
    )


def test_a_recorded_context_and_recorded_storage_still_end_a_hold(tmp_path):
    credential, context, anchor, stored = (
        (SAMPLE / each).read_bytes() for each in ("credential", "context", "anchor", "storage.json")
    )
    recorded, host = json.loads(stored), MemoryHost(tmp_path)
    assert X509Identity.verify_offline(credential, context, [Anchor(anchor)], recorded["at"]).display_name == "Alice"
    for key, value in recorded["values"].items():
        host.storage.put(key, bytes.fromhex(value))
    options = {"intermediates": str(SAMPLE / "intermediate"), "revocation_lists": "none", "require_delta_lists": True}
    node = host.build(X509Identity, roots=anchor.decode(), **options)
    assert node.verify(credential, recorded["at"]).display_name == "Alice"
    assert {key: value.hex() for key, value in host.storage.items().items()} == recorded["values"]
    with pytest.raises(CredentialError, match="was revoked"):
        node.verify(credential, recorded["at"] + 48 * 3600)


_ROOT = authority("CN=Root")
_LEAVER = person(_ROOT)
_SOUND = [
    issuing_point("http://pki.example.org/1.0/crl", people=True).value,
    x509.DeltaCRLIndicator(1),
    x509.CRLNumber(2),
    points("http://pki.example.org/a+.crl", kind=x509.FreshestCRL),
]


@given(st.sampled_from(_SOUND), st.integers(0, 60), st.binary(max_size=2), st.integers(0, 2))
def test_a_signed_but_damaged_list_never_crashes_or_lets_a_leaver_in(sound, where, inserted, dropped):
    der = sound.public_bytes()
    where %= len(der)
    damaged = raw(sound.oid.dotted_string, der[:where] + inserted + der[where + dropped :])
    crl = _ROOT.crl(2, critical(damaged) if dropped else damaged, entries=[(_LEAVER, LEFT)])
    anchors = [Anchor(root_of(_ROOT)), Anchor(crl)]
    with pytest.raises(CredentialError, match=r"revoked|complete list"):
        X509Identity.verify_offline(_LEAVER.credential(), b"", anchors, time.time())

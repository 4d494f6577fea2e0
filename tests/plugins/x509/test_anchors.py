"""What roots, bundles, lists and cards decide together."""

import base64
import json
import time

import pytest
from cryptography import x509
from cryptography.hazmat import asn1
from cryptography.hazmat.primitives.serialization import Encoding

from kovacs_core.common.private_keys import dump_key
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.identity import Anchor
from kovacs_core.testing import MemoryHost
from kovacs_x509.encoding import as_pem, read_roots
from kovacs_x509.extensions import _Certificate
from kovacs_x509.identity import X509Identity
from tests.plugins.all_identities.checks import refused
from tests.plugins.x509.shapes import (
    ALICE,
    LEFT,
    Verifier,
    authority,
    issuing_point,
    offline,
    p7b,
    person,
    root_of,
    tagged,
)

ROOT = authority("CN=Root")
STAFF = authority("CN=Staff", ROOT)
HOLDER = person(STAFF)


@pytest.mark.parametrize(
    "twin",
    [
        authority("CN=Staff", key=STAFF.key),
        authority("CN=Staff", authority("CN=Partner"), key=STAFF.key),
        authority("CN=Renamed", key=STAFF.key),
        authority("CN=Staff", STAFF),
    ],
    ids=["self-signed", "crossed", "renamed", "new key"],
)
def test_a_twin_of_an_issuing_authority_is_no_top_of_a_bundle(tmp_path, twin):
    bundle = p7b(tmp_path, [ROOT.certificate, STAFF.certificate, twin.certificate])
    assert read_roots(bundle)[0] == [ROOT.certificate]
    assert offline(HOLDER, bundle, ROOT.crl(1, entries=[(STAFF, LEFT)])) == "revoked"


def test_a_bundle_without_a_top_is_explained(tmp_path):
    crossed = authority("CN=Root", STAFF, key=ROOT.key)
    (tmp_path / "ring.p7b").write_bytes(p7b(tmp_path, [ROOT.certificate, STAFF.certificate, crossed.certificate]))
    with pytest.raises(InvalidInputError, match="none is the top"):
        Verifier(tmp_path, ROOT, roots="ring.p7b")


@pytest.mark.parametrize("depth", [1, 2])
def test_a_bundle_completes_a_chain_and_replaces_no_part_of_it(tmp_path, depth):
    parent = ROOT if depth == 1 else STAFF
    own = authority("CN=Team", parent)
    longer, alice = authority("CN=Team", parent, key=own.key, end=20000), person(own)
    bundle = p7b(tmp_path, longer.chain())
    own.parent = ROOT  # The credential then leaves out what lies between.
    assert offline(alice, bundle, parent.crl(1, entries=[(own, LEFT)])) == "revoked"
    assert offline(alice, bundle, parent.crl(1, entries=[(longer, LEFT)])) == "ok"


def test_an_import_keeps_the_chain_that_it_brings(tmp_path):
    longer = authority("CN=Staff", ROOT, key=STAFF.key, end=20000)
    options = {"roots": as_pem(ROOT.chain()), "intermediates": as_pem([longer.certificate])}
    node = MemoryHost(tmp_path, ALICE).build(X509Identity, **options)
    node.install(as_pem(HOLDER.chain()), dump_key(HOLDER.key))
    assert node.credential() == HOLDER.credential()


def test_a_damaged_context_and_a_card_do_not_hide_the_verifiers_list():
    indirect = base64.b64encode(STAFF.crl(3, issuing_point(people=True, indirect=True))).decode()
    anchors = [Anchor(root_of(HOLDER)), Anchor(b"", credential=HOLDER.credential())]
    revoking = Anchor(STAFF.crl(2, entries=[(HOLDER, LEFT)]))
    for context in (b"x", json.dumps({"version": 1, "lists": [indirect]}).encode()):
        assert X509Identity.verify_offline(HOLDER.credential(), context, anchors, time.time()).id == ALICE
        with refused("revoked"):
            X509Identity.verify_offline(HOLDER.credential(), context, [*anchors, revoking], time.time())


@pytest.mark.parametrize("field", ["not_valid_before_utc", "not_valid_after_utc"])
def test_a_date_in_the_year_0_is_refused(tmp_path, field):
    alice = person(ROOT)
    dates = {name: getattr(alice.certificate, name) for name in ("not_valid_before_utc", "not_valid_after_utc")}
    parts = [
        tagged(0x18, b"00000101000000Z") if name == field else tagged(0x17, date.strftime("%y%m%d%H%M%SZ").encode())
        for name, date in dates.items()
    ]
    parsed = asn1.decode_der(_Certificate, alice.certificate.public_bytes(Encoding.DER))
    parsed.body.period = asn1.decode_der(asn1.TLV, tagged(0x30, *parts))
    alice.certificate = x509.load_der_x509_certificate(asn1.encode_der(parsed))
    verifier = Verifier(tmp_path, ROOT)
    assert {verifier.says(alice), offline(alice)} == {"malformed"}
    with refused("malformed", "impossible date"):
        verifier.node.install(as_pem(alice.chain()), dump_key(alice.key))

import functools
import threading
import time
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from kovacs_core.common import web
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.identity import Anchor
from kovacs_x509.identity import X509Identity
from tests.plugins.all_identities.checks import DAY, accepts, refused
from tests.plugins.x509.authority import EMAIL, Authority, stamp

NAMES_ITS_LIST = EMAIL + "crlDistributionPoints=URI:http://127.0.0.1:1/staff.crl\n"


@pytest.fixture
def staff(tmp_path):
    return Authority(tmp_path, "staff", Authority(tmp_path, "root"))


@pytest.fixture
def alice(staff):
    return staff.enrolled("alice", extensions=NAMES_ITS_LIST)


@pytest.fixture
def bob(staff):
    return staff.enrolled("bob")


def test_a_revoked_certificate_is_refused_and_an_old_list_does_not_bring_it_back(staff, alice, bob):
    old = (staff.folder / "staff.crl").read_bytes()
    assert accepts(bob, alice)
    staff.revoke("alice")
    bob.refresh()
    (staff.folder / "staff.crl").write_bytes(old)
    for node in (bob, staff.node("bob", bob.host)):
        with refused("replayed_status"):
            node.refresh()
        with refused("revoked"):
            accepts(node, alice)
        assert accepts(node, bob)


def test_revoking_an_intermediate_ends_all_that_it_issued(staff, alice, bob):
    staff.parent.revoke("staff")
    bob.refresh()
    with refused("revoked", "the authority behind alice"):
        accepts(bob, alice)
    assert "revoked" in bob.host.notices["enrolment"]


def test_a_stale_list_refuses_everyone_and_says_so(bob):
    assert accepts(bob, bob, later=6 * DAY)
    with refused("stale_status"):
        accepts(bob, bob, later=8 * DAY)
    assert "is stale" in bob.revocation_warning(time.time() + 8 * DAY)


def test_a_missing_list_refuses_and_the_certificates_own_address_is_never_asked(staff, alice, bob, monkeypatch):
    monkeypatch.setattr(web, "get", lambda *_, **__: pytest.fail("A server was asked."))
    without = staff.enrolled("carol", {"revocation_lists": []})
    assert "No certificate can be revoked" in without.host.notices["revocations"]
    assert accepts(without, bob)
    with refused("no_status"):
        accepts(without, alice)
    partial = staff.enrolled("dave", {"revocation_lists": "root.crl"})
    assert "CN=Staff" in partial.host.notices["revocations"]
    with refused("no_status"):
        accepts(partial, bob)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("-crlexts partition", "malformed"),
        ("-md sha1", "unknown_issuer"),
        (f"-crl_lastupdate {stamp(DAY)}", "not_yet_valid"),
    ],
    ids=["partition", "sha1", "future"],
)
def test_a_partial_weak_or_future_list_is_refused(staff, bob, options, reason):
    before = bob.context(bob.credential())
    staff.publish(options)
    with refused(reason):
        bob.refresh()
    assert bob.context(bob.credential()) == before


def test_a_forged_or_broken_list_does_not_keep_the_others_from_arriving(staff, bob, tmp_path_factory):
    rogue = Authority(tmp_path_factory.mktemp("rogue"), "Staff")
    (staff.folder / "staff.crl").write_bytes((rogue.folder / "Staff.crl").read_bytes())
    with refused("unknown_issuer"):
        bob.refresh()
    (staff.folder / "staff.crl").write_text("<html>")
    staff.parent.revoke("staff")
    with pytest.raises(InvalidInputError, match="holds no revocation list"):
        bob.refresh()
    with refused("revoked"):
        accepts(bob, bob)


def test_lists_come_over_http_for_an_intermediate_that_the_profile_names(staff, alice):
    staff.revoke("alice")
    staff.openssl("crl -in staff.crl -outform DER -out staff.der")
    handler = functools.partial(SimpleHTTPRequestHandler, directory=staff.folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/staff.der"
        node = staff.node("dave", intermediates="staff.pem", revocation_lists=[url])
        assert [each["revoked"] for each in node.update()] == [1]
        server.shutdown()
    with refused("revoked"):
        accepts(node, alice)


def test_evidence_outlives_revocation_but_cannot_hide_one(staff, alice, bob):
    credential, anchors, now = alice.credential(), [Anchor(staff.pem("root").encode())], time.time()
    before = bob.context(credential)
    staff.revoke("alice")
    bob.refresh()
    assert X509Identity.verify_offline(credential, before, anchors, now).id == "alice@example.org"
    with refused("revoked"):
        X509Identity.verify_offline(credential, bob.context(credential), anchors, time.time())
    with refused("revoked"):
        newer = Anchor((staff.folder / "staff.crl").read_bytes())
        X509Identity.verify_offline(credential, before, [*anchors, newer], time.time())
    with refused("no_status"):
        X509Identity.verify_offline(credential, b"", anchors, now)
    with refused("stale_status"):
        X509Identity.verify_offline(credential, before, anchors, now + 8 * DAY)


def test_a_large_list_goes_into_the_evidence_and_an_anchor_makes_up_for_one_that_is_missing(staff, alice, bob):
    with (staff.folder / "staff.index").open("a") as index:
        for serial in range(0x1000, 0x1000 + 2000):
            index.write(f"R\t{stamp(DAY)[2:]}\t{stamp(-DAY)[2:]}\t{serial:04X}\tunknown\t/CN=Leaver\n")
    staff.publish()
    bob.refresh()
    credential, anchors = alice.credential(), [Anchor(staff.pem("root").encode())]
    assert accepts(bob, alice)
    assert X509Identity.verify_offline(credential, bob.context(credential), anchors, time.time()).id == alice.host.id
    context = b'{"version": 1, "lists": []}'
    with refused("no_status", "add it as an anchor"):
        X509Identity.verify_offline(credential, context, anchors, time.time())
    anchors.append(Anchor((staff.folder / "staff.crl").read_bytes()))
    assert X509Identity.verify_offline(credential, context, anchors, time.time()).id == "alice@example.org"

"""The files, addresses, requests and renewals of a Microsoft authority."""

import base64
import functools
import json
import threading
import time
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from cryptography import x509
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.common.private_keys import dump_key
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, RefusedError, UnavailableError
from kovacs_core.testing import MemoryHost
from kovacs_x509.encoding import as_pem, read_certificates, read_lists, read_roots
from kovacs_x509.identity import X509Identity
from tests.plugins.all_identities.checks import as_people_save, exchange, notices, refused
from tests.plugins.x509.shapes import LEFT, Verifier, authority, offline, openssl_accepts, p7b, person, root_of


def armoured(der, label):
    return f"-----BEGIN {label}-----\n{base64.encodebytes(der).decode()}-----END {label}-----\n"


def spellings(der, *labels):
    yield der
    for text in (base64.encodebytes(der).decode(), *(armoured(der, label) for label in labels)):
        yield from (text.encode(), text.replace("\n", "\r\r\n").encode(), *as_people_save(text))


@pytest.fixture(scope="module")
def bundle(microsoft, tmp_path_factory):
    return p7b(tmp_path_factory.mktemp("p7b"), microsoft.issuing.chain())


def test_a_chain_is_read_in_any_order_and_spelling_and_without_a_warning(tmp_path, microsoft, recwarn):
    chain, crl = microsoft.user().chain(), microsoft.base(1)
    for ordered in (chain, chain[::-1]):
        der = p7b(tmp_path, ordered, crl)
        streamed = b"\x30\x80" + der[4:] + b"\0\0"
        assert read_certificates(streamed) == ordered
        for saved in spellings(der, "PKCS7", "CERTIFICATE", "PKCS #7 SIGNED DATA", "CMS"):
            assert (read_certificates(saved), read_roots(saved)[0]) == (ordered, chain[-1:])
            assert read_lists(saved) == [x509.load_der_x509_crl(crl)]
    for saved in spellings(crl, "X509 CRL", "CERTIFICATE"):
        assert (read_lists(saved), read_certificates(saved)) == ([x509.load_der_x509_crl(crl)], [])
    assert not recwarn.list


@given(st.integers(0, 4000), st.binary(max_size=3), st.integers(0, 3), st.booleans())
def test_a_damaged_chain_never_crashes(bundle, where, inserted, dropped, as_text):
    saved = armoured(bundle, "PKCS7").encode() if as_text else bundle
    where %= len(saved)
    damaged = saved[:where] + inserted + saved[where + dropped :]
    assert len(read_certificates(damaged)) in (0, 2)
    assert sum(map(len, read_roots(damaged))) in (0, 2)


def test_only_the_top_of_a_chain_file_is_trusted_so_the_root_can_still_revoke(tmp_path, microsoft, bundle):
    (tmp_path / "chain.p7b").write_bytes(bundle)
    alice, base = microsoft.user(), microsoft.base(1)
    verifier = Verifier(tmp_path, microsoft.root, base, microsoft.root.crl(1), roots="chain.p7b")
    assert (verifier.says(alice), verifier.node.anchor().encode()) == ("ok", root_of(alice))
    assert openssl_accepts(tmp_path, alice)
    ended = microsoft.root.crl(2, entries=[(microsoft.issuing, LEFT)])
    verifier.publish(base, ended)
    assert (verifier.says(alice), offline(alice, bundle, base, ended)) == ("revoked", "revoked")
    listed = Verifier(tmp_path, microsoft.root, base, microsoft.root.crl(1), intermediates="chain.p7b")
    assert listed.says(alice) == "ok"


def test_an_import_picks_the_authoritys_renewed_certificate_for_the_right_key(tmp_path):
    root = authority("CN=Root")
    first = authority("CN=Staff", root, end=24)
    expired, renewed = (authority("CN=Staff", root, key=first.key, end=end) for end in (-1, 9000))
    rekeyed, alice = authority("CN=Staff", root, end=20_000), person(first)
    node = MemoryHost(tmp_path).build(X509Identity, roots=as_pem(root.chain()))
    node.install(as_pem(each.certificate for each in (rekeyed, expired, first, renewed, alice)), dump_key(alice.key))
    assert node.verify(node.credential(), time.time() + 48 * 3600).display_name == "Alice"


def test_each_key_of_a_renewed_authority_has_its_own_list(tmp_path):
    root = authority("CN=Root")
    old, new = authority("CN=Staff", root), authority("CN=Staff", root)
    veteran, newcomer = person(old), person(new)
    verifier = Verifier(tmp_path, old, old.crl(5))
    with refused("unknown_issuer", "has a new key"):
        verifier.publish(old.crl(5), new.crl(1))
    assert (verifier.says(veteran), verifier.says(newcomer)) == ("ok", "no_status")
    verifier.options["intermediates"] = as_pem([old.certificate, new.certificate])
    verifier.publish(old.crl(6, entries=[(veteran, LEFT)]), new.crl(1))
    assert (verifier.says(veteran), verifier.says(newcomer)) == ("revoked", "ok")


def test_a_roots_new_key_must_be_pinned_beside_the_old(tmp_path):
    old, new = authority("CN=Root"), authority("CN=Root")
    crossed = authority("CN=Root", old, key=new.key)
    assert offline(person(crossed), root_of(old)) == "unknown_issuer"
    both = p7b(tmp_path, [old.certificate, new.certificate])
    assert {offline(person(each), both) for each in (old, new, crossed)} == {"ok"}


def test_a_list_is_fetched_by_the_name_that_windows_gives_it(tmp_path, microsoft):
    alice = microsoft.user()
    files = {"Müller Root.crl": microsoft.root.crl(1), "Example CA(1).crl": microsoft.base(1)}
    files["Example CA(1)+.crl"] = microsoft.delta(2, 1, (alice, LEFT))
    for file, der in files.items():
        (tmp_path / file).write_bytes(der)
    (tmp_path / "folder").mkdir()
    with ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=tmp_path)) as web:
        threading.Thread(target=web.serve_forever, args=(0.01,), daemon=True).start()

        def reading(*names):
            addresses = [f"http://127.0.0.1:{web.server_port}/{each}" for each in names]
            return Verifier(tmp_path, microsoft.issuing, revocation_lists=addresses)

        try:
            for space in (" ", "%20"):
                assert reading(*(each.replace(" ", space) for each in files)).says(alice) == "revoked"
            for path, remedy in (("Other+.crl", "allowDoubleEscaping"), ("folder", "final address")):
                with pytest.raises(UnavailableError, match=remedy):
                    reading(path)
        finally:
            web.shutdown()


@pytest.mark.parametrize(
    "address", ["ldap:///CN=Example CA?certificateRevocationList", "LDAPS://dc/", "file://pki/a.crl"]
)
def test_an_address_that_is_not_supported_names_the_way_round_and_stops_no_other_list(tmp_path, address):
    root = authority("CN=Root")
    (tmp_path / "root.crl").write_bytes(root.crl(1))
    node = MemoryHost(tmp_path).build(X509Identity, roots=as_pem(root.chain()), revocation_lists=[address, "root.crl"])
    with pytest.raises(
        InvalidInputError, match=r"does not read \w+:// addresses.* http:// address, or the path of a copy"
    ):
        node.refresh()
    assert node.verify(person(root).credential(), time.time()).display_name == "Alice"
    with pytest.raises(InvalidInputError, match="Save the file"):
        MemoryHost(tmp_path).build(X509Identity, roots=address)


def test_a_request_has_the_type_of_key_asked_for_and_replaces_none_unasked(tmp_path, microsoft):
    node = MemoryHost(tmp_path).build(X509Identity, roots=as_pem(microsoft.root.chain()))

    def requested(**choice):
        request = x509.load_pem_x509_csr(node.request(**choice).encode())
        assert request.is_signature_valid
        return request.public_key()

    first = requested()
    assert first.curve.name == "secp256r1"
    with pytest.raises(InvalidInputError, match="Add --new-key"):
        requested(key_type="rsa2048")
    with pytest.raises(InvalidInputError, match="Choose one of p256"):
        requested(key_type="rsa512", new_key=True)
    assert requested() == first
    second = requested(key_type="rsa2048", new_key=True)
    assert (second.key_size, second.public_numbers().e) == (2048, 65537)
    assert requested() == requested(key_type="rsa2048") == second
    assert requested(key_type="p384", new_key=True).curve.name == "secp384r1"


def test_running_nodes_follow_the_documented_steps_and_refuse_a_leaver_by_delta(
    tmp_path, make_company, microsoft, bundle
):
    files = {"chain.p7b": armoured(bundle, "CERTIFICATE").encode(), "root.crl": microsoft.root.crl(1)}
    files["Example CA.crl"], delta = microsoft.base(7), tmp_path / "Example CA+.crl"
    for file, content in files.items():
        (tmp_path / file).write_bytes(content)
    delta.write_bytes(microsoft.delta(8, 7, start=-30, end=-4))
    settings = {
        "identity.plugins": "x509",
        "plugins.x509.roots": str(tmp_path / "chain.p7b"),
        "plugins.x509.revocation_lists": [str(each) for each in tmp_path.glob("*.crl")],
        "plugins.x509.require_delta_lists": True,
    }
    company, issued = make_company(start=False), {}
    alice, bob = (company.hire(f"{each}@example.org", settings) for each in ("alice", "bob"))
    for each in (alice, bob):
        request = x509.load_pem_x509_csr(each.run("x509", "request", "--key-type", "rsa2048").encode())
        issued[each.id] = microsoft.user(each.id, public=request.public_key())
        (tmp_path / "certnew.p7b").write_bytes(p7b(tmp_path, issued[each.id].chain()))
        (tmp_path / "certnew.cer").write_text(as_pem([issued[each.id].certificate]))
        each.run("x509", "import", str(tmp_path / ("certnew.cer" if each is alice else "certnew.p7b")))
    with pytest.raises(KovacsError, match="--new-key"):
        bob.run("x509", "request", "--key-type", "p256")
    company.start()
    assert "base, whose delta is missing or stale" in alice.run("x509", "refresh")
    assert "delta list of CN=Example CA" in notices(alice)

    delta.write_bytes(microsoft.delta(9, 7))
    for each in (alice, bob):
        each.run("x509", "refresh")
    (tmp_path / "alice.card").write_text(alice.run("card"))
    bob.run("peers", "add", str(tmp_path / "alice.card"))
    assert [usage.scheme for usage in exchange(bob, alice)] == ["x509", "x509"]

    delta.write_bytes(microsoft.delta(10, 7, (issued[bob.id], LEFT)))
    assert [each["revoked"] for each in json.loads(alice.run("x509", "refresh", "--json")) if each["delta"]] == [1]
    with pytest.raises(RefusedError, match=r"\(revoked\)"):
        exchange(bob, alice)
    assert "Example" not in (alice.home / "node.log").read_text()

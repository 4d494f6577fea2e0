"""A company with a Microsoft authority, whose nodes are upgraded one by one."""

import json

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa

from kovacs_core.cli.demo.company import Person
from kovacs_x509.encoding import as_pem
from tests.plugins.all_identities.checks import notices, refused
from tests.plugins.x509.shapes import Microsoft, Verifier, authority, issuing_point, person, points, root_of
from tests.release.releases import hire_old, only
from tests.support.harness import kovacs, use

IN_THE_RELEASE = """
import json, pathlib, sys, time
from kovacs_core.testing import MemoryHost
from kovacs_x509.identity import X509Identity
host = MemoryHost(pathlib.Path.cwd())
node = host.build(X509Identity, **json.loads(sys.argv[1]))
node.refresh()
node.verify(sys.argv[2].encode(), time.time())
print(json.dumps({key: value.hex() for key, value in host.storage.items().items()}))
"""


def test_both_exchange_both_verify_and_the_upgrade_locks_nobody_out(release, make_company, tmp_path):
    microsoft = Microsoft(*(rsa.generate_private_key(65537, 2048) for _ in range(2)))
    files = {"root.crl": microsoft.root.crl(1), "base.crl": microsoft.base(7), "delta.crl": microsoft.delta(8, 7)}
    for file, content in (files | {"root.pem": root_of(microsoft.root)}).items():
        (tmp_path / file).write_bytes(content)
    lists, root, key = [str(tmp_path / each) for each in files], tmp_path / "root.pem", "plugins.x509.revocation_lists"
    settings, company = {"identity.plugins": "x509", "plugins.x509.roots": str(root)}, make_company(start=False)
    old = hire_old(release, company, "old", settings | {key: json.dumps(lists[:2])})
    new = company.hire("new@example.org", settings | {key: lists})
    for each, choice in ((old, []), (new, ["--key-type", "rsa2048"])):
        request = x509.load_pem_x509_csr(each.run("x509", "request", *choice).encode())
        (tmp_path / "issued.pem").write_text(as_pem(microsoft.user(each.id, public=request.public_key()).chain()))
        each.run("x509", "import", str(tmp_path / "issued.pem"))
        each.start()
    (tmp_path / "card").write_text(new.client.card())
    old.client.add_peer((tmp_path / "card").read_text())
    new.client.put("hours.csv", b"49,38.5")

    for holder, usage in zip((new, old), use(new, old, "Before the upgrade"), strict=True):
        holder.run("evidence", "export", usage.id, "--out", str(tmp_path / holder.id))
        verify = ("evidence", "verify", tmp_path / holder.id, "--trust", root, "--json")
        for report in map(json.loads, (release.kovacs(tmp_path, *verify), kovacs(tmp_path, *verify).stdout)):
            assert (report["verdict"], report["owner"]["verified"], report["consumer"]["verified"]) == (
                "delivered",
                True,
                True,
            )
    assert "CERTIFICATE REQUEST" in kovacs(old.home, "x509", "request").stdout
    assert "base" in kovacs(old.home, "x509", "refresh").stdout

    old.stop()
    for each in lists:
        (tmp_path / each).unlink()
    upgraded = Person(old.id, old.home)
    upgraded.start()
    try:
        assert upgraded.client.request(new.id, "hours.csv", "After the upgrade").data
        assert "delta list of CN=Example CA" in notices(upgraded)
    finally:
        upgraded.stop()


@only("0.1.0")
@pytest.mark.parametrize(("place", "outcome"), [("http://pki/1.crl", "ok"), ("http://pki/2.crl", "no_status")])
def test_a_stored_partition_counts_only_for_its_certificates_and_cannot_be_rolled_back(
    release, tmp_path, place, outcome
):
    """The release stored it as a whole list if its issuingDistributionPoint was not critical."""
    root, scope = authority("CN=Root"), issuing_point("http://pki/1.crl").value
    alice, options = person(root, points(place)), {"roots": root_of(root).decode(), "revocation_lists": ["0.crl"]}
    (tmp_path / "0.crl").write_bytes(root.crl(2, scope))
    arguments = (json.dumps(options), alice.credential().decode())
    stored = json.loads(release.run(release.python, "-P", "-c", IN_THE_RELEASE, *arguments, cwd=tmp_path))
    verifier = Verifier(tmp_path, root)
    for key, value in stored.items():
        verifier.host.storage.put(key, bytes.fromhex(value))
    with refused("replayed_status"):
        verifier.publish(root.crl(1, scope))
    assert verifier.says(alice) == outcome

"""Verifying a peer's credential, as each handshake does, with each company scheme and 1,000 revoked credentials."""

import json
import statistics
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding

from benchmarks._figures import Figure, median_seconds, seconds
from kovacs_core.common.private_keys import dump_key
from kovacs_core.testing import MemoryHost
from kovacs_idp.identity import IdpIdentity
from kovacs_idp.issuer.issuer import Issuer
from kovacs_idp.messages import KeyRequest
from kovacs_revolori.card import key_fields
from kovacs_revolori.identity import RevoloriIdentity
from kovacs_revolori.server import sign_with_password
from kovacs_revolori.stand_in import StandIn
from kovacs_x509.encoding import as_pem
from kovacs_x509.identity import X509Identity

LEAVERS = 1000
TIMES = 1001
KEYS = {
    "P-256": lambda: ec.generate_private_key(ec.SECP256R1()),
    "P-384": lambda: ec.generate_private_key(ec.SECP384R1()),
    "RSA-3072": lambda: rsa.generate_private_key(65537, 3072),
}


def with_idp(folder):
    issuer = Issuer.create(folder, {"url": "https://kovacs.example.org"})
    with issuer.register() as register:
        for number in range(LEAVERS):
            register.admit(f"leaver{number}", "", f"did{number}", time.time() + 86_400)
            register.revoke_keys(f"leaver{number}")
    node = MemoryHost(folder).build(IdpIdentity, issuer=issuer.settings.url, issuer_keys=list(issuer.pins().keys))
    request = KeyRequest.verified(node.request(node.begin()["did"]))
    node.install(issuer.issue(request, node.host.id, "Alice").model_dump_json())
    return node


def with_revolori(folder):
    key = KEYS["RSA-3072"]()
    node = MemoryHost(folder).build(RevoloriIdentity, key=json.dumps(key_fields(key.public_key())))
    with StandIn(key, {node.host.id: "password"}) as server:
        node.install(sign_with_password(server.url, node.begin()["key"], node.host.id, "password"))
    return node


def with_x509(folder, generate):
    """Through an intermediate."""
    now, host = datetime.now(UTC), MemoryHost(folder)
    end = now + timedelta(days=90)
    root, staff, alice = [(x509.Name.from_rfc4514_string(f"CN={each}"), generate()) for each in ("Root", "Staff", "A")]

    def certify(holder, authority, extension):
        builder = x509.CertificateBuilder(authority[0], holder[0], holder[1].public_key(), 1, now, end)
        return builder.add_extension(extension, critical=True).sign(authority[1], SHA256())

    revoked = [x509.RevokedCertificateBuilder(x509.random_serial_number(), now).build() for _ in range(LEAVERS)]
    crl = x509.CertificateRevocationListBuilder(staff[0], now, end, [], revoked).sign(staff[1], SHA256())
    (folder / "staff.crl").write_bytes(crl.public_bytes(Encoding.DER))
    authority = x509.BasicConstraints(ca=True, path_length=None)
    node = host.build(X509Identity, roots=as_pem([certify(root, root, authority)]), revocation_lists="staff.crl")
    own = certify(alice, staff, x509.SubjectAlternativeName([x509.RFC822Name(host.id)]))
    node.install(as_pem([own, certify(staff, root, authority)]), dump_key(alice[1]))
    return node


def verifying(node):
    credential = node.credential()
    return lambda: node.verify(credential, time.time())


def steady(what, node):
    return Figure(f"Verifying {what}", 1000 * median_seconds(verifying(node), TIMES), "ms", at_most=1)


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        node = with_idp(folder)
        yield steady("an idp credential", node)
        yield Figure(f"Status list kept with a usage, {LEAVERS:,} revoked", len(node.context(node.credential())), "B")
        yield steady("a Revolori card", with_revolori(folder))
        for kind, generate in KEYS.items():
            node = with_x509(folder, generate)
            yield steady(f"a known {kind} certificate", node)
            restarted = (X509Identity(node.options, node.host) for _ in range(101))
            first = statistics.median(seconds(verifying(each)) for each in restarted)
            yield Figure(f"Verifying a {kind} certificate for the first time", 1000 * first, "ms", at_most=1)

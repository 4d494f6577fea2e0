"""Authorities that sign whatever they are told to, with any of their keys. Times are relative to `time.time()`."""

import json
import time
from datetime import UTC, datetime
from unittest import mock

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.hashes import SHA256

from kovacs_core.plugin.support.claims import fingerprint
from kovacs_idp import did_key, status_list
from kovacs_idp.credential import Credential as IdpCredential
from kovacs_idp.identity import IdpIdentity
from kovacs_x509 import known_lists
from kovacs_x509.credential import Credential as X509Credential
from kovacs_x509.encoding import as_pem
from kovacs_x509.identity import X509Identity
from tests.plugins.x509.shapes import CA, points

KEYS = 3
DAY = 86_400
URL = "http://127.0.0.1:1"
"""Nothing is fetched from there: the lists are handed over."""
_LONG = range(1000, 2000)


class Issuer:
    def fingerprint(self, number):
        return fingerprint(self.keys[number].public_key())

    def settings(self, pinned):
        """The company's profile, with these keys."""
        options = "".join(f"{key} = {json.dumps(value)}\n" for key, value in self.options(pinned).items())
        return f'extends = "local"\nidentity.plugins = ["{self.scheme}"]\n[plugins.{self.scheme}]\n{options}'


class IdpIssuer(Issuer):
    scheme, identity = "idp", IdpIdentity

    def __init__(self):
        self.keys = [Ed25519PrivateKey.generate() for _ in range(KEYS)]

    def options(self, pinned):
        return {"issuer": URL, "issuer_keys": [did_key.encode(self.keys[each].public_key()) for each in pinned]}

    def credential(self, number, person, key, serial, life):
        now = int(time.time())
        return IdpCredential(URL, person, "", key, now - DAY, now + life, serial).sign(self.keys[number]).encode()

    def publish(self, number, node, revoked, life, long):
        now, bits = time.time(), [*revoked, *(_LONG if long else ())]
        node.update(status_list.sign(URL, bits, status_list.MIN_BITS, now - 60, now + life, self.keys[number]))


class X509Issuer(Issuer):
    scheme, identity = "x509", X509Identity

    def __init__(self):
        self.keys = [ec.generate_private_key(ec.SECP256R1()) for _ in range(KEYS)]
        self._roots = [
            self._certify(n, self._name(n), self.keys[n].public_key(), 1, 9000 * DAY, CA) for n in range(KEYS)
        ]

    def options(self, pinned):
        return {"roots": as_pem([self._roots[each] for each in pinned]), "revocation_lists": [URL]}

    def credential(self, number, person, key, serial, life):
        address = x509.SubjectAlternativeName([x509.RFC822Name(person)])
        certificate = self._certify(number, self._name(person), key, serial, life, address, points(URL))
        return X509Credential.of(person, certificate, []).encode()

    def publish(self, number, node, revoked, life, long):
        entries = [x509.RevokedCertificateBuilder(n, _in(-DAY)).build() for n in (*revoked, *(_LONG if long else ()))]
        builder = x509.CertificateRevocationListBuilder(self._name(number), _in(-60), _in(life), [], entries)
        with mock.patch.object(known_lists, "read_source", return_value=[builder.sign(self.keys[number], SHA256())]):
            node.refresh()

    def _name(self, text):
        return x509.Name.from_rfc4514_string(f"CN={text}")

    def _certify(self, number, subject, key, serial, life, *extensions):
        builder = x509.CertificateBuilder(self._name(number), subject, key, serial, _in(-DAY), _in(life))
        for each in extensions:
            builder = builder.add_extension(each, critical=each is CA)
        return builder.sign(self.keys[number], SHA256())


def _in(seconds):
    return datetime.fromtimestamp(time.time() + seconds, UTC)

"""A council's keys, and versions that it has countersigned."""

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from tests.support.joining import KEY, SETTINGS, signed

NOW_MS = 1_790_000_000_000


def key(number):
    return Ed25519PrivateKey.from_private_bytes(bytes([number]) * 32)


COUNCIL_KEY, SPARE_KEY = key(101), key(102)
COUNCIL = KeyHistory.begin(Side.COUNCIL, map(public_of, (COUNCIL_KEY, SPARE_KEY)))


def naming(settings=SETTINGS, council=COUNCIL, record="http://127.0.0.1:9"):
    keys = [each.hex() for each in council.keys]
    return f'{settings}\n[council]\ntitle = "Works council"\nid = "council@example.org"\n{keys = }\n{record = }\n'


def next_version(bundle, settings, by=KEY, company=None):
    """`bundle` may be None, for the first."""
    version = signed(settings, bundle and bundle.latest, by)
    return (
        ProfileBundle(version, company or bundle.company, bundle.countersigned) if bundle else ProfileBundle.of(version)
    )


def countersigned(bundle, by=COUNCIL_KEY, council=COUNCIL):
    return bundle.countersign(by, council, NOW_MS)


def replaced(history, old, *new):
    return history.changed([public_of(each) for each in new], [old, *new], NOW_MS)

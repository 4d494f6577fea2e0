"""The company's side: its signing key, and the last version that it signed."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.common.files import write_private
from kovacs_core.common.loader import Catalogue
from kovacs_core.common.operating_system import system
from kovacs_core.common.private_keys import dump_key, load_key
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, StateError
from kovacs_core.plugin.joinable import Role
from kovacs_core.plugin.text import read_file, read_text
from kovacs_core.profile.authorities import anchors_of, keys_in
from kovacs_core.profile.joinable import accepted, having, require_chatter
from kovacs_core.profile.joined import CompanyLayer, read_signed
from kovacs_core.profile.mix import idle_relays
from kovacs_core.protocol import signed_profile
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.system.home import Home

_KEY, _LATEST = "key.pem", "latest.profile"
_HEADER = """\
This is a company's signed profile for Kovacs. To join, open Kovacs,
and paste the link that led here, or choose this file.
Dies ist das signierte Kovacs-Profil einer Firma. Öffnen Sie zum Beitreten Kovacs und fügen Sie den Link ein,
der hierher führte, oder wählen Sie diese Datei.
"""


@dataclass(frozen=True)
class Signing:
    signed: SignedProfile
    key_is_new: bool = False
    warnings: tuple[str, ...] = ()


def file_content(signed: SignedProfile) -> bytes:
    return (_HEADER + signed.text()).encode()


def link_to(signed: SignedProfile) -> str:
    return f"{signed.body.url}#{signed.fingerprint.replace(' ', '')}" if signed.body.url else ""


def keys_to_withdraw(given: str) -> list[str]:
    """From a key as a profile spells it, or from a file. A bare fingerprint will not do: a typo would go unnoticed."""
    if keys := keys_in(given.encode(errors="replace") if given.startswith("did:") else read_file(Path(given))):
        return keys
    raise InvalidInputError(f"{given} holds no authority's key. Give an issuer's did:key, or a root's file.")


def sign_profile(settings: str, url: str | None, folder: Path, out: Path, withdraw: Sequence[str] = ()) -> Signing:
    """The next version, or the last one if nothing has changed. `withdraw` holds fingerprints.

    Without a `url`, it is the last version's, or else the issuer's.
    """
    if len(settings.encode()) > signed_profile.MAX_SETTINGS_BYTES:
        raise signed_profile.too_large()
    catalogue = Catalogue()
    publishers = having(catalogue.declared(), Role.PUBLISHER)
    issuer = next((value for key, value in accepted(settings, catalogue).items() if key in publishers), None)
    system.make_private_folder(folder, parents=True)
    if (lock := Home(folder).lock("signing", 10)) is None:
        raise StateError("Another profile is being signed with this key. Wait for that.")
    with lock:
        is_new = not (folder / _KEY).exists()
        key = Ed25519PrivateKey.generate() if is_new else _read_key(folder / _KEY)
        last = _last_version(key, folder, out)
        if url is None:
            url = last.body.url if last and last.body.url else f"{str(issuer).rstrip('/')}/profile" if issuer else ""
        if "#" in url or len(url) > signed_profile.MAX_URL_CHARS:
            raise InvalidInputError(f"Give an address of up to {signed_profile.MAX_URL_CHARS} letters, with no #.")
        if last and (last.body.settings, last.body.url) == (settings, url) and last.withdrawn >= set(withdraw):
            return Signing(last)
        if len({*withdraw, *(last.withdrawn if last else ())}) > signed_profile.MAX_WITHDRAWN:
            raise InvalidInputError(f"A company can withdraw {signed_profile.MAX_WITHDRAWN} keys. Name fewer.")
        layer = CompanyLayer.of(SignedProfile.sign(key, settings, url, last, int(time.time() * 1000), withdraw))
        if mistakes := list(idle_relays(layer.profile({"node": {"id": "anyone"}}, folder), catalogue)):
            raise InvalidInputError(" ".join(mistakes))
        if last:
            require_chatter(accepted(last.body.settings, catalogue), layer.settings)
        warnings = _check_authorities(layer, last)
        if is_new:
            write_private(folder / _KEY, dump_key(key).encode())
        write_private(folder / _LATEST, file_content(layer.signed))
        return Signing(layer.signed, is_new, warnings)


def _check_authorities(layer: CompanyLayer, last: SignedProfile | None) -> tuple[str, ...]:
    """Raises if a withdrawn key is still pinned, and returns warnings about the keys that come and go."""
    pinned, withdrawn = _pinned_keys(layer), layer.signed.withdrawn
    if both := sorted(pinned & withdrawn):
        raise InvalidInputError(f"The key {both[0]} is withdrawn for all time, and the profile pins it. Take it out.")
    before = _pinned_keys(CompanyLayer.of(last)) if last else set()
    retired = [
        f"The key {key} is no longer pinned, and still vouches in evidence. If it was stolen, sign with --withdraw."
        for key in sorted(before - pinned - withdrawn)
    ]
    unknown = [
        f"The last version did not pin the key {key}. Withdrawing it does something only if an earlier one did."
        for key in sorted(withdrawn - before - (last.withdrawn if last else set()))
    ]
    return (*retired, *unknown)


def _pinned_keys(layer: CompanyLayer) -> set[str]:
    return {key for anchor in anchors_of(layer) for key in keys_in(anchor) or ()}


def _read_key(path: Path) -> Ed25519PrivateKey:
    with contextlib.suppress(ValueError, TypeError, UnsupportedAlgorithm):
        if isinstance(key := load_key(read_text(path)), Ed25519PrivateKey):
            return key
    raise InvalidInputError(f"{path} holds no signing key. Restore it from a backup.")


def _last_version(key: Ed25519PrivateKey, folder: Path, out: Path) -> SignedProfile | None:
    """The published file counts too. After a restore from an older backup, signing would otherwise fork the history."""
    found = []
    for path in (folder / _LATEST, out):
        with contextlib.suppress(KovacsError):
            found += [read_signed(read_file(path))] if path.is_file() else []
    if any(each.key != key.public_key().public_bytes_raw() for each in found):
        raise StateError(
            f"The last version was signed with another key than the one in {folder}, and nodes take no other. "
            "Name that key's folder with --keys. To start a new company, choose another folder and another --out."
        )
    if not found and (folder / _KEY).exists():
        raise StateError(f"{folder / _LATEST} is missing or damaged. Copy the last published profile there.")
    return max(found, key=lambda each: each.serial, default=None)

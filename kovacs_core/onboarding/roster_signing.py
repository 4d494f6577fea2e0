"""The company's side: signing the next roster."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kovacs_core.common.files import write_private
from kovacs_core.common.stdout import means_stdout
from kovacs_core.model.roster import Position, Roster
from kovacs_core.onboarding import company_keys
from kovacs_core.plugin.errors import KovacsError, StateError
from kovacs_core.plugin.text import read_file
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.council import named_keys
from kovacs_core.profile.joined import read_bundle
from kovacs_core.protocol.key_history import KeyHistory
from kovacs_core.protocol.roster import MAX_FILE_BYTES, MAX_SERIAL, SignedRoster
from kovacs_core.system.home import Home


@dataclass(frozen=True)
class RosterSigning:
    signed: SignedRoster
    before: Roster | None
    awaits_council: bool


def sign_roster(positions: Sequence[Position], folder: Path, out: Path, after: Path | None = None) -> RosterSigning:
    """The next roster, or the last one if nothing has changed."""
    if not (folder / company_keys.LATEST_PROFILE).is_file():
        raise StateError(
            f"{folder} has no signed profile, and the profile's key signs the roster. "
            "Name that key's folder with --keys, or begin with `kovacs company sign`."
        )
    if (lock := Home(folder).lock("signing", 10)) is None:
        raise StateError("Something else is being signed with this key. Wait for that.")
    with lock:
        bundle, now_ms = _profile(folder), int(time.time() * 1000)
        company_keys.settle(folder, bundle.company)
        key = company_keys.current(folder, bundle.company)
        earlier = _so_far(folder, out, after, bundle.company)
        last = max(earlier, key=lambda each: (each.head.serial, each.head.countersigned_ms), default=None)
        if last and _stands(last, earlier, positions, bundle.company):
            signed = last
        elif last and last.head.serial == MAX_SERIAL:
            raise StateError("The last roster has the highest serial. Go on with `kovacs company sign --replace-key`.")
        else:
            signed = SignedRoster.sign(key, last.head.serial + 1 if last else 1, positions, now_ms)
        write_private(folder / company_keys.LATEST_ROSTER, signed.file())
    has_council = bool(bundle.countersigned or named_keys(bundle.latest))
    return RosterSigning(signed, last.roster if last else None, has_council and not signed.head.council_key)


def _profile(folder: Path) -> ProfileBundle:
    try:
        return read_bundle(read_file(path := folder / company_keys.LATEST_PROFILE))
    except KovacsError:
        raise StateError(f"{path} is damaged. Copy the last published profile there.") from None


def _so_far(folder: Path, out: Path, after: Path | None, keys: KeyHistory) -> list[SignedRoster]:
    """The last file counts too. After a restore from an older backup, a serial would otherwise be signed twice."""
    own, found = folder / company_keys.LATEST_ROSTER, {}
    for path in (own, out):
        with contextlib.suppress(KovacsError):
            if path.is_file() and not means_stdout(path):
                found[path] = SignedRoster.from_file(read_file(path, MAX_FILE_BYTES))
    if after:
        found[after] = SignedRoster.from_file(read_file(after, MAX_FILE_BYTES))
    if own.exists() and not found:
        raise StateError(f"{own} is damaged. Name the last roster's file with --after.")
    for path, each in found.items():
        if each.head.key not in keys.all_keys:
            raise StateError(
                f"{path} was signed with another key than the one in {folder}, and nodes take no other. "
                "Name that key's folder with --keys, or choose another file."
            )
    # A thief may have used up the serials. Nodes count them anew once his key is replaced.
    return [each for each in found.values() if each.head.key in keys.keys or each.head.serial < MAX_SERIAL // 2]


def _stands(
    last: SignedRoster, earlier: Sequence[SignedRoster], positions: Sequence[Position], keys: KeyHistory
) -> bool:
    has_twin = any(each.head.serial == last.head.serial and each.head.digest != last.head.digest for each in earlier)
    return set(last.positions) == set(positions) and last.head.key in keys.keys and not has_twin

"""The company's side: signing the next version of its profile."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from kovacs_core.common.files import write_private
from kovacs_core.common.loader import Catalogue
from kovacs_core.common.operating_system import system
from kovacs_core.onboarding import company_keys
from kovacs_core.onboarding.company_keys import LATEST_PROFILE, LATEST_ROSTER, KeyWishes
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, StateError
from kovacs_core.plugin.joinable import Role
from kovacs_core.plugin.text import read_file
from kovacs_core.profile import agreement_checks
from kovacs_core.profile.authorities import anchors_of, keys_in
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.council import named_keys
from kovacs_core.profile.joinable import accepted, having, require_chatter
from kovacs_core.profile.joined import CompanyLayer, read_bundle
from kovacs_core.profile.known import bundle_of
from kovacs_core.profile.merging import Finding, merge
from kovacs_core.profile.mix import idle_relays
from kovacs_core.protocol import signed_profile
from kovacs_core.protocol.key_history import Side, fingerprint_of
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home

_NO_WISHES = KeyWishes()


@dataclass(frozen=True)
class Signing:
    bundle: ProfileBundle
    key_is_new: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def awaits_council(self) -> bool:
        latest, signature = self.bundle.latest, self.bundle.countersigned
        return not signature.approves(latest) if signature else bool(named_keys(latest))


def keys_to_withdraw(given: str) -> list[str]:
    """From a key as a profile spells it, or from a file. A bare fingerprint will not do: a typo would go unnoticed."""
    if keys := keys_in(given.encode(errors="replace") if given.startswith("did:") else read_file(Path(given))):
        return keys
    raise InvalidInputError(f"{given} holds no authority's key. Give an issuer's did:key, or a root's file.")


def sign_profile(
    settings: str,
    url: str | None,
    folder: Path,
    out: Path,
    withdraw: Sequence[str] = (),
    wishes: KeyWishes = _NO_WISHES,
    countersigned: Path | None = None,
) -> Signing:
    """The next version, or the last one if nothing has changed. `withdraw` holds fingerprints.

    Without a `url`, it is the last version's, or else the issuer's.
    """
    if len(settings.encode()) > signed_profile.MAX_SETTINGS_BYTES:
        raise signed_profile.too_large()
    if (spare := wishes.make_spare) and (
        spare.resolve() == out.resolve() or spare.resolve().parent == folder.resolve()
    ):
        raise InvalidInputError("The spare key must lie apart from the key and the profile. Name another place.")
    catalogue, now_ms = Catalogue(), int(time.time() * 1000)
    publishers = having(catalogue.declared(), Role.PUBLISHER)
    issuer = next((value for key, value in accepted(settings, catalogue).items() if key in publishers), None)
    system.make_private_folder(folder, parents=True)
    if (lock := Home(folder).lock("signing", 10)) is None:
        raise StateError("Another profile is being signed with this key. Wait for that.")
    with lock:
        before, notes = _so_far(folder, out, countersigned)
        history = before.company if before else None
        company_keys.settle(folder, history)
        keys = company_keys.keys_for(folder, history, wishes, now_ms)
        last = before.latest if before else None
        if url is None:
            url = last.body.url if last and last.body.url else f"{str(issuer).rstrip('/')}/profile" if issuer else ""
        if "#" in url or len(url) > signed_profile.MAX_URL_CHARS:
            raise InvalidInputError(f"Give an address of up to {signed_profile.MAX_URL_CHARS} letters, with no #.")
        is_same = last and (last.body.settings, last.body.url) == (settings, url) and last.withdrawn >= set(withdraw)
        if before and is_same and keys.history == before.company and before.latest.key in keys.history.keys:
            write_private(folder / LATEST_PROFILE, before.file())
            return Signing(before, warnings=(*notes, *_about_agreement(CompanyLayer.of(before.latest), last)))
        if len({*withdraw, *(last.withdrawn if last else ())}) > signed_profile.MAX_WITHDRAWN:
            raise InvalidInputError(f"A company can withdraw {signed_profile.MAX_WITHDRAWN} keys. Name fewer.")
        layer = CompanyLayer.of(SignedProfile.sign(keys.key, settings, url, last, now_ms, withdraw))
        if mistakes := list(idle_relays(layer.profile({"node": {"id": "anyone"}}, folder), catalogue)):
            raise InvalidInputError(" ".join(mistakes))
        if mistakes := list(agreement_checks.mistakes(layer.terms(), has_council=layer.names_council)):
            raise InvalidInputError(" ".join(mistakes))
        if last:
            require_chatter(accepted(last.body.settings, catalogue), layer.settings)
        bundle = ProfileBundle(layer.signed, keys.history, before.countersigned if before else None)
        warnings = (*notes, *_check_authorities(layer, last), *_about_council(bundle, before, layer))
        company_keys.write_new(folder, keys, wishes)
        write_private(folder / LATEST_PROFILE, bundle.file())
        company_keys.settle(folder, bundle.company)
        return Signing(
            bundle, keys.is_new, (*warnings, *_about_agreement(layer, last), *_about_keys(bundle, before, folder))
        )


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


def _about_council(bundle: ProfileBundle, before: ProfileBundle | None, layer: CompanyLayer) -> Iterator[str]:
    named, had, signature = named_keys(bundle.latest), before and named_keys(before.latest), bundle.countersigned
    if signature and not named:
        yield (
            "This version drops the council, and nodes that have seen it will never offer it for consent. "
            "It can only take access away. Put the council's lines back."
        )
    elif signature and named not in signature.council.sets:
        yield (
            "This version names other keys than the council's, and nodes take no other council. "
            "If the council has changed its keys, give its latest file with --countersigned. "
            "If it has lost them all, the new one countersigns with --anew, and everyone joins anew."
        )
    elif had and named != had and not signature:
        yield (
            "The last version named other keys for the council. If those have countersigned it, nodes go by them. "
            "Give the council's latest file with --countersigned."
        )
    elif named and not had:
        yield "Release 0.2 refuses a profile that names a council, and stays with its last one. Ask people to update."
    if not named and any(key[0] == "council" for key in layer.settings):
        yield "The [council] section has no keys, so it names no council. Copy all lines of `kovacs council init`."


def _about_agreement(layer: CompanyLayer, last: SignedProfile | None) -> Iterator[str]:
    terms = layer.terms()
    yield from agreement_checks.doubts(terms, Clock().today())
    if terms.has_agreement and not layer.names_council and not (last and CompanyLayer.of(last).terms().has_agreement):
        yield (
            "Release 0.2 refuses a profile with purposes, an end date, managers or own_sources, and stays with its "
            "last one, which has none of these limits. Ask people to update."
        )


def _about_keys(bundle: ProfileBundle, before: ProfileBundle | None, folder: Path) -> Iterator[str]:
    if before is None or bundle.company == before.company:
        return
    if named_keys(bundle.latest):
        yield "The change of keys counts once the council has countersigned. Tell it these fingerprints in person:"
        yield from (f"  {fingerprint_of(Side.COMPANY, [key])}" for key in bundle.company.keys)
    elif bundle.latest.key != before.latest.key:
        yield "Release 0.2 takes no version from the new key, and stays with its last one. Ask people to update."
    if set(before.company.keys) - set(bundle.company.keys) and (folder / LATEST_ROSTER).exists():
        yield "A roster that only the old key has signed no longer counts. Sign it again with `kovacs company roster`."


def _so_far(folder: Path, out: Path, countersigned: Path | None) -> tuple[ProfileBundle | None, tuple[str, ...]]:
    """The published file counts too. After a restore from an older backup, signing would otherwise fork the history."""
    found = []
    for path in (folder / LATEST_PROFILE, out):
        with contextlib.suppress(KovacsError):
            found += [read_bundle(read_file(path))] if path.is_file() else []
    if countersigned:
        if (signature := read_bundle(read_file(countersigned)).countersigned) is None:
            raise InvalidInputError(f"{countersigned} is not countersigned. Ask the council for its file.")
        found.append(bundle_of(signature))  # A later version in it may be a thief's.
    if not found:
        if (folder / company_keys.KEY).exists():
            raise StateError(f"{folder / LATEST_PROFILE} is missing or damaged. Copy the last published profile there.")
        return None, ()
    bundle = found[0]
    for each in found[1:]:
        bundle, findings = (merged := merge(bundle, each)).bundle, merged.findings
        if Finding.OTHER_COMPANY in findings:
            raise StateError(
                f"That file's version was signed with another key than the one in {folder}, and nodes take no other. "
                "Name that key's folder with --keys. To start a new company, choose another folder and another --out."
            )
        if Finding.FORKED_COUNCIL_KEYS in findings:
            raise StateError(
                f"In {folder / LATEST_PROFILE} and the other file, the council's keys have two successors. "
                "One may be a thief's. Ask the council for its latest file, and put it in both places."
            )
        if merged.rival and named_keys(bundle.latest) in merged.rival.council.sets:  # The company has named it.
            bundle = merge(bundle_of(merged.rival), replace(bundle, countersigned=None)).bundle
    if (signature := bundle.countersigned) and bundle.latest.forks_from(signature.version):
        note = (
            f"Version {bundle.latest.serial} did not follow the countersigned version {signature.version.serial}, "
            "so this one goes on from that. If you did not sign both, someone else has the company's key."
        )
        return replace(bundle, latest=signature.version), (note,)
    return bundle, ()

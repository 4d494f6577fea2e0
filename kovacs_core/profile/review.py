"""Whether the council can countersign a version, and what that would approve."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from kovacs_core.crypto.derive import with_lengths
from kovacs_core.model.company import ADDED, ProfileUpdate
from kovacs_core.model.council_desk import VersionReview
from kovacs_core.plugin.errors import KovacsError, RefusedError
from kovacs_core.plugin.joinable import Role
from kovacs_core.plugin.wording import Text
from kovacs_core.profile import agreement_checks
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.council import named_keys
from kovacs_core.profile.joinable import having, require_chatter
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.updates import described
from kovacs_core.protocol.countersignature import Countersignature
from kovacs_core.protocol.key_history import KeyHistory, Side, fingerprint_of
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.system.clock import Clock


def candidate(
    given: ProfileBundle, known: ProfileBundle | None, last: Countersignature | None, council: KeyHistory
) -> ProfileBundle:
    """The given version with the company's keys, and `last`. Raises unless it can follow `last`.

    `known` is all that the node has seen of this company, and `last` the node's own last countersignature.
    """
    version, company = given.latest, given.company
    # 1. The company's keys go on from those that the council has approved.
    if last and not company.follows(last.company):
        if not (last.company.follows(company) and version.key in last.company.keys):
            raise RefusedError(
                "Version {serial} does not go on from the company's keys that the council has approved. "
                "A replaced or stolen key may have signed it. | Ask the company who made it.",
                version.serial,
            )
        company = last.company
    # 2. Never go back. What a replaced key has signed may be a thief's work, and is no later version.
    later = [last.version] if last else []
    if known and known.latest.key in company.keys and not (last and last.version.digest == version.digest):
        later.insert(0, known.latest)
    for each in later:
        if each.serial > version.serial and each.follows(version):
            raise RefusedError(
                "That is version {serial}, and your node knows version {latest}. | Countersign the latest one.",
                version.serial,
                each.serial,
            )
    # 3. The council approves one history. Two would let the company show different terms to different people.
    if last and version.forks_from(last.version):
        raise RefusedError(
            "Version {serial} does not follow version {last}, which the council has countersigned. That is a fork. "
            "| Keep the file. Give the company the countersigned one, and ask it to sign again.",
            version.serial,
            last.version.serial,
        )
    if named_keys(version) not in council.sets:
        raise RefusedError(
            "Version {serial} does not name this council's keys. | Give the company the council's lines for it.",
            version.serial,
        )
    return ProfileBundle(version, company, last)


def review(
    bundle: ProfileBundle, known: ProfileBundle | None, council_id: str, unknown_serials: tuple[int, ...]
) -> VersionReview:
    """Of a `candidate`. Raises if nodes could not run with it."""
    version, last = bundle.latest, bundle.countersigned
    before = CompanyLayer.of(last.version) if last else None
    after = _runnable(version, before)
    changes = described(before, after, declined=False) if before else _everything(after)
    old, new = _further_facts(before, last.company if last else None), _further_facts(after, bundle.company)
    added, removed = [each for each in new if each not in old], [each for each in old if each not in new]
    changes = replace(
        changes,
        added=(*changes.added, *added),
        removed=(*changes.removed, *removed),
        added_details=(*changes.added_details, *added),
        removed_details=(*changes.removed_details, *removed),
        only_narrows=changes.only_narrows and old == new,
    )
    warnings = (
        *_about_history(bundle, known, unknown_serials),
        *_about_council(after, council_id),
        *(_about_datasets(before, after) if before else ()),
        *agreement_checks.about_changes(before.terms() if before else None, after.terms()),
        *agreement_checks.doubts(after.terms(), Clock().today()),
    )
    is_countersigned = bool(last and (last.version.digest, last.company) == (version.digest, bundle.company))
    context = with_lengths(last.version.digest if last else b"", *(each.encode() for each in warnings))
    return VersionReview(
        id=subject_of(bundle) + hashlib.sha256(context).hexdigest(),
        company=after.shown().name,
        fingerprint=version.fingerprint,
        last_serial=last.version.serial if last else 0,
        changes=changes,
        warnings=warnings,
        unknown_serials=unknown_serials,
        is_countersigned=is_countersigned,
    )


def subject_of(bundle: ProfileBundle) -> str:
    """How a review's id begins. The rest stands for what the version was compared with."""
    return hashlib.sha256(bundle.latest.digest + bundle.company.hashes[-1]).hexdigest()


def _runnable(version: SignedProfile, before: CompanyLayer | None) -> CompanyLayer:
    try:
        layer = CompanyLayer.of(version)
        layer.profile({"node": {"id": "anyone"}}, Path())
        if before:
            require_chatter(before.settings, layer.settings)
    except KovacsError as error:
        raise RefusedError("Nodes could not run with version {serial}. {why}", version.serial, error) from None
    return layer


def _everything(layer: CompanyLayer) -> ProfileUpdate:
    shown = layer.shown()
    return ProfileUpdate(
        id=layer.signed.digest.hex(),
        serial=shown.serial,
        added=(*shown.terms, *shown.details),
        removed=(),
        declined=False,
        datasets=tuple(replace(each, change=ADDED) for each in shown.datasets),
        agreement=tuple(replace(each, change=ADDED) for each in shown.agreement),
        added_details=shown.details,
    )


def _further_facts(layer: CompanyLayer | None, company: KeyHistory | None) -> list[str]:
    """What employees are not asked about."""
    if layer is None or company is None:
        return []
    facts: list[str] = [Text("The key {key} can sign for the company.", _fingerprint(key)) for key in company.keys]
    former = sorted(company.all_keys - set(company.keys))
    facts += [Text("The key {key} was the company's, and has been replaced.", _fingerprint(key)) for key in former]
    for role, words in (
        (Role.PEERS, Text("Nodes look for colleagues at {address}.")),
        (Role.RELAYS, Text("Nodes use the relay at {address}.")),
    ):
        for key in sorted(having(layer.declared, role) & layer.settings.keys()):
            value = layer.settings[key]
            facts += [Text(words, address=each) for each in (value if isinstance(value, list) else [value]) if each]
    return facts


def _about_history(
    bundle: ProfileBundle, known: ProfileBundle | None, unknown_serials: tuple[int, ...]
) -> Iterator[str]:
    version, last = bundle.latest, bundle.countersigned
    if last is None:
        yield Text(
            "This is the first countersignature for this company. "
            "| Check with the company, in person, that its key is {fingerprint}.",
            version.fingerprint,
        )
    elif bundle.company != last.company:
        yield Text(
            "The company has changed its keys, and countersigning approves that. A thief would do the same. "
            "| Check the new fingerprints with the company, in person."
        )
    if known and not bundle.company.follows(known.company):
        yield Text(
            "Your node has seen a change of the company's keys that this file lacks. One of the two may be a "
            "thief's. | Ask the company which keys are its own."
        )
    if known and known.latest.key in bundle.company.keys and known.latest.forks_from(version):
        yield Text(
            "Your node has seen a version {serial} with another history. That is a fork. | Ask the company why.",
            known.latest.serial,
        )
    if version.serial in unknown_serials:
        yield Text("This version bears the council's signature already, and this node does not remember making it.")
    if earlier := [each for each in unknown_serials if each != version.serial]:
        yield Text(
            "These versions bear the council's signature, and this node does not remember signing them: {serials}. "
            "Unless you say that the council did sign them, they stop counting as countersigned. "
            "$ Give --ours to say so.",
            ", ".join(map(str, earlier)),
        )
    if last and (skipped := set(range(last.version.serial + 1, version.serial)) - set(unknown_serials)):
        yield Text(
            "Versions in between that the council has not countersigned: {count}. This does not approve them.",
            len(skipped),
        )


def _about_council(layer: CompanyLayer, council_id: str) -> Iterator[str]:
    if str(layer.settings.get(("council", "id"), "")).strip().lower() != council_id:
        yield Text("It does not name this node, {id}, as the council's. | Give the company your lines.", council_id)
    if not layer.settings.get(("council", "record")):
        yield Text("It names no address for the council's record, so no usage would be witnessed.")


def _about_datasets(before: CompanyLayer, after: CompanyLayer) -> Iterator[str]:
    old, new = before.datasets(), after.datasets()
    if (gone := old.keys() - new.keys()) and (come := new.keys() - old.keys()):
        yield Text(
            "It removes the dataset {old} and adds {new}. These may be the same data under another name, to which "
            "employees' rules for the old name do not apply.",
            ", ".join(sorted(gone)),
            ", ".join(sorted(come)),
        )
    for name in sorted(old.keys() & new.keys()):
        had, has = old[name].columns.items(), new[name].columns.items()
        if (lost := had - has) and (gained := has - had):
            yield Text(
                "In the dataset {name}, it replaces the column {old} with {new}. "
                "| Check whether these are the same data.",
                name,
                ", ".join(sorted(column for column, _ in lost)),
                ", ".join(sorted(column for column, _ in gained)),
            )


def _fingerprint(key: bytes) -> str:
    return fingerprint_of(Side.COMPANY, [key])

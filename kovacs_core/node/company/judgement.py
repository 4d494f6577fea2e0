"""What each version that a node has seen may do there: be offered for consent, move addresses, or only narrow."""

from dataclasses import dataclass, replace

from kovacs_core.plugin.errors import KovacsError, StateError
from kovacs_core.profile import joined
from kovacs_core.profile.document import Document
from kovacs_core.profile.joinable import require_chatter
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.known import Known, approved
from kovacs_core.profile.narrowing import by_agreement_alone, narrowed
from kovacs_core.profile.settings import Profile
from kovacs_core.system.home import Home


@dataclass(frozen=True)
class Judgement:
    limits: tuple[Profile, ...] = ()
    """One for each version beside the agreed one, even if no node could agree to it."""
    offered: CompanyLayer | None = None
    """The approved version, unless it is the agreed one or unfit."""
    unfit: KovacsError | None = None
    """Why the user could not agree to the approved version."""
    addresses: CompanyLayer | None = None
    """The last fit version that follows the agreed one, countersigned or not. Peers and relays are where it says."""


def judge(agreed: CompanyLayer, known: Known, running: Profile, home: Home) -> Judgement:
    """A version is fit if it sets only what a company may set, and a node can start with it. Blocks."""
    limits: list[Profile] = []
    fit: dict[bytes, CompanyLayer] = {}
    errors: dict[bytes, KovacsError] = {}
    for version in (each for each in known.versions if each.digest != agreed.signed.digest):
        try:
            layer = CompanyLayer.of(version, known.bundle)
            require_chatter(agreed.settings, layer.settings)
            limits.append(trial(layer, home))
            fit[version.digest] = layer
        except KovacsError as error:
            is_detached = isinstance(error, _DetachedError)
            limits.append(by_agreement_alone(running, version) if is_detached else narrowed(running, agreed, version))
            errors[version.digest] = error
    wanted = each.digest if (each := approved(known.bundle)) else b""
    if known.rivals and not known.bundle.countersigned:  # Until she has found out, the company may well have a council.
        wanted = b""
    later = (fit[digest] for digest in (known.bundle.latest.digest, wanted) if digest in fit)
    addresses = next((layer for layer in later if layer.signed.follows(agreed.signed)), None)
    return Judgement(tuple(limits), fit.get(wanted), errors.get(wanted), addresses)


def trial(layer: CompanyLayer, home: Home) -> Profile:
    """With the user's own settings above it."""
    own = Document.read(home.profile).values()
    if own.get("extends") != joined.FILE:
        raise _DetachedError(
            "Your profile no longer extends {file}, so your company's updates do nothing.", joined.FILE
        )
    return layer.profile(own, home.folder)


def closed(running: Profile) -> Profile:
    """No dataset leaves under it, and no contribution."""
    return replace(running, datasets={}, statistics={})


class _DetachedError(StateError):
    pass

"""Which credentials a node would lack under another company's profile."""

from typing import Any

from kovacs_core.plugin.identity import CredentialError, Identity, NotEnrolledError, SignsIn
from kovacs_core.profile import joined
from kovacs_core.profile.settings import Profile
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home

_NO_LIST_YET = ("no_status", "stale_status")


def lacking_credentials(profile: Profile, home: Home, store: Store, now: float) -> dict[str, Identity[Any]]:
    """Each plugin works on a copy of its storage, and so enrols the key that it has. Blocks.

    An issuer revokes a person's old key when she enrols another, and the other party of a usage knows her by it.
    """
    stored = {name: store.of_plugin(name).items() for name in profile.identity.plugins}
    built = joined.identities(profile, home.folder, profile.node.id, storage=stored)
    return {scheme: identity for scheme, identity in built.items() if not _is_vouched_for(identity, now)}


def _is_vouched_for(identity: Identity[Any], now: float) -> bool:
    try:
        if identity.anchors() or isinstance(identity, SignsIn):
            identity.verify(identity.credential(), now)
    except NotEnrolledError:
        return False
    except CredentialError as error:
        return error.reason in _NO_LIST_YET
    return True

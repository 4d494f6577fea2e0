"""What the node on this computer trusts, read from its folder. It need not be running."""

import contextlib
from dataclasses import dataclass
from typing import Self

from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.text import read_text
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.authorities import anchors_of
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.standing import is_disowned, withdrawn_in_evidence
from kovacs_core.protocol.key_history import KeyHistory
from kovacs_core.system.home import Home

NAME = Text("Pinned on this computer")


@dataclass(frozen=True)
class OwnAnchors:
    profiles: tuple[bytes, ...] = ()
    """As files. There are none if the company pins no authority's key."""
    agreed_keys: tuple[bytes, ...] = ()
    """The anchors that the agreed version pins."""
    withdrawn: frozenset[str] = frozenset()
    council: KeyHistory | None = None

    @classmethod
    def of(cls, home: Home) -> Self:
        if layer := CompanyLayer.read(home):
            bundle, agreed, keys = layer.bundle, layer.signed, tuple(anchors_of(layer))
        elif home.countersigned_profile.is_file():
            bundle, agreed, keys = ProfileBundle.from_text(read_text(home.countersigned_profile)), None, ()
        else:
            return cls()
        files = [agreed.text().encode()] if agreed and keys else []
        if (signature := bundle.countersigned) is None:
            if agreed is None:
                return cls()
            # Without a council, only the user's consent stands between the company and a new authority.
            files = [bundle.text().encode()] if files and is_disowned(agreed, bundle) else files
            return cls(tuple(files), keys, withdrawn_in_evidence(agreed, bundle))
        with contextlib.suppress(KovacsError):
            if not (keys or anchors_of(CompanyLayer.of(signature.version))):
                return cls(council=signature.council)
        # The agreed version still vouches for evidence that carries none, if the council's word lets it.
        others = [] if agreed and agreed.digest == signature.version.digest else files
        return cls((bundle.text().encode(), *others), keys, council=signature.council)

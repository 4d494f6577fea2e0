"""The demo's signed profile, and the works council that countersigns it."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.cli.access import up_or_down
from kovacs_core.cli.demo.company import Company
from kovacs_core.common.loader import Catalogue
from kovacs_core.model.roster import Position
from kovacs_core.plugin.joinable import Role
from kovacs_core.plugin.ports import free_port
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.choice import chosen
from kovacs_core.profile.document import Document, find_profile, shipped_profiles
from kovacs_core.profile.joinable import flattened, having, in_effect
from kovacs_core.profile.joined import CompanyLayer, read_bundle
from kovacs_core.profile.layers import extended_files
from kovacs_core.protocol.roster import SignedRoster
from kovacs_core.protocol.signed_profile import SignedProfile


def base_and_rest(profile: str) -> tuple[str, dict[str, Any]]:
    """A signed profile extends only a shipped one. So what a file sets becomes each node's own settings."""
    if profile.strip().lower() in shipped_profiles():
        return profile, {}
    values = extended_files(
        Document(tomlkit.dumps({"extends": str(find_profile(profile, Path.cwd()))}), ""), Path.cwd()
    )
    return values.pop("extends", "local"), {".".join(key): value for key, value in flattened(values)}


def _authorities(base: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Who vouches for people. The council countersigns no profile that lacks that."""
    schemes = chosen(in_effect({("extends",): base.strip().lower()}))["identity"]
    keys = {".".join(key) for key in having(Catalogue().declared(), *Role) if key[1] in schemes}
    return {key: value for key, value in settings.items() if key in keys}


class Agreement:
    """The company signs a first version. The council's node joins with it, and countersigns the second."""

    def __init__(self, company: Company, base: str, settings: Mapping[str, Any], statistics: Mapping[str, Any]) -> None:
        self._key = Ed25519PrivateKey.generate()
        self._settings = {"extends": base, **_authorities(base, company.next_settings()), **settings}
        self._council_lines = ""
        self._bundle = ProfileBundle.of(self._sign({}, None))
        self.council = company.hire("council@example.org", {"node.name": "Works council"}, self.layer)
        with up_or_down(self.council.home) as client:
            self._council_lines = client.init_council(f"127.0.0.1:{free_port()}")[0].lines
            self._settings |= statistics  # They need a council.
            file = self.next_version({})
            self._bundle = read_bundle(client.countersign(client.review_version(file).id, file).file)

    @property
    def layer(self) -> CompanyLayer:
        return CompanyLayer.to_join(self._bundle)

    def next_version(self, changes: Mapping[str, Any]) -> bytes:
        """A file that the company has signed alone."""
        return replace(self._bundle, latest=self._sign(changes, self._bundle.latest)).text().encode()

    def put_in_force(self, positions: Iterable[Position]) -> bytes:
        """Returns the roster's file, with both signatures."""
        client, file = self.council.client, SignedRoster.sign(self._key, 1, positions, int(time.time() * 1000)).file()
        return client.countersign_roster(client.review_roster(file).id, file).file

    def _sign(self, changes: Mapping[str, Any], last: SignedProfile | None) -> SignedProfile:
        document = Document("", "")
        for key, value in {**self._settings, **changes}.items():
            document.set(key, value)
        settings = f"{tomlkit.dumps(document.values())}\n{self._council_lines}"
        return SignedProfile.sign(self._key, settings, "", last, int(time.time() * 1000))

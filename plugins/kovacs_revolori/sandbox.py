"""A throwaway signing key, and a stand-in for Revolori that runs only while people enrol."""

import json
import secrets
from collections.abc import Mapping, Sequence
from typing import Any, cast

from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey, generate_private_key

from kovacs_core.common.files import write_private
from kovacs_core.common.private_keys import dump_key, load_key
from kovacs_core.plugin.sandbox import Person, Sandbox
from kovacs_revolori.card import key_fields
from kovacs_revolori.stand_in import StandIn


class BriefStandIn(Sandbox):
    def up(self, servers: int = 1) -> Sequence[Mapping[str, Any]]:
        anchor = self.folder.absolute() / "revolori.json"
        if not anchor.exists():
            key = generate_private_key(65537, 2048)
            write_private(self.folder / "signing.key", dump_key(key).encode())
            anchor.write_text(json.dumps(key_fields(key.public_key())), encoding="utf-8")
        return [{"key": str(anchor)}]

    def introduce(self, people: Sequence[Person]) -> None:
        key = cast(RSAPrivateKey, load_key((self.folder / "signing.key").read_text()))
        password, file = secrets.token_urlsafe(), self.folder / "password"
        write_private(file, password.encode())
        with StandIn(key, {person.id: password for person in people}) as server:
            for person in people:
                person.run("revolori", "login", "--url", server.url, "--password-file", str(file))

"""What the issuer signs."""

import time
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from kovacs_core.common.operating_system import system
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.identity import CredentialError
from kovacs_core.plugin.support.claims import MAX_NAME_CHARS
from kovacs_idp import status_list
from kovacs_idp.credential import Credential
from kovacs_idp.issuer.provider_kinds import with_presets
from kovacs_idp.issuer.register import REGISTER_FILE, Register
from kovacs_idp.issuer.settings import SETTINGS_FILE, Settings
from kovacs_idp.messages import Grant, KeyRequest
from kovacs_idp.pins import Pins

_DAY = 86_400


class Issuer:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.settings = Settings.read(folder)

    @classmethod
    def create(cls, folder: Path, values: Mapping[str, Any]) -> "Issuer":
        settings = Settings.parse(with_presets(values) | {"version": 2}, "issuer")
        if (folder / SETTINGS_FILE).exists() or (folder / REGISTER_FILE).exists():
            raise StateError(f"There is an issuer in {folder} already. Choose another folder with --issuer.")
        system.make_private_folder(folder, parents=True)
        Register.create(folder)
        with Register.open(folder) as register:
            register.add_key()
        settings.write(folder)
        return cls(folder)

    def register(self) -> AbstractContextManager[Register]:
        return Register.open(self.folder)

    def pins(self) -> Pins:
        with self.register() as register:
            return Pins.of(self.settings.url, register.keys())

    def status_list(self) -> str:
        with self.register() as register:
            return self._status_list(register)

    def issue(self, request: KeyRequest, person: str, name: str) -> Grant:
        """The caller has established that the request comes from this person."""
        url = self.settings.url
        if request.issuer != url:
            raise CredentialError(
                "wrong_audience", f"The request is for another issuer. Set plugins.idp.issuer to {url}."
            )
        # A node that is being made has no id yet, and takes that of the sign-in to which its request is bound.
        if request.id != person and (request.id or not request.token_digest):
            message = f"The node belongs to {request.id[:255]}, not to {person}. Enrol it under its own id."
            raise CredentialError("someone_else", message)
        start = int(time.time())
        end, name = start + round(self.settings.credential_days * _DAY), name.strip()[:MAX_NAME_CHARS]
        with self.register() as register:
            if request.token_digest:
                register.spend_token(request.token_digest, start)
            bit = register.admit(person, name, request.did, end)
            credential = Credential(url, person, name, request.key, start, end, bit).sign(register.signing_key())
            return Grant(credential=credential, status_list=self._status_list(register))

    def _status_list(self, register: Register) -> str:
        now = time.time()  # Inside the transaction, so that a later date never comes with an earlier state.
        end = now + self.settings.status_days * _DAY
        revoked = register.revoked_bits(now)
        return status_list.sign(self.settings.url, revoked, register.size(), now, end, register.signing_key())

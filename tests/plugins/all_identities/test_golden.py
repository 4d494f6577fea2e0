"""Files that the first version of each format wrote."""

import contextlib
import json
import shutil
import sqlite3
from datetime import datetime

import pytest

from kovacs_core.common.loader import Catalogue
from kovacs_core.plugin.identity import Anchor
from kovacs_core.testing import MemoryHost
from kovacs_idp.identity import IdpIdentity
from kovacs_idp.issuer.issuer import Issuer
from kovacs_idp.messages import Application, Grant, KeyRequest, SignOn
from tests.support.harness import GOLDEN

IDP = GOLDEN / "idp-v1"
WRITTEN = datetime.fromisoformat("2026-12-20T02:54:04+00:00").timestamp()


@pytest.mark.parametrize("scheme", ["idp", "x509", "revolori"])
def test_a_credential_and_its_context_verify_against_their_anchor(scheme):
    credential, context, anchor = (
        (GOLDEN / f"{scheme}-v1" / name).read_bytes() for name in ("credential", "context", "anchor")
    )
    claim = Catalogue().get(scheme).implementation().verify_offline(credential, context, [Anchor(anchor)], WRITTEN)
    assert claim.id == "alice@example.org"


def test_a_stored_wallet_still_signs(tmp_path):
    host, anchor = MemoryHost(tmp_path), json.loads((IDP / "anchor").read_text())
    host.storage.put("wallet", (IDP / "wallet").read_bytes())
    node = host.build(IdpIdentity, issuer=anchor["issuer"], issuer_keys=anchor["keys"][0]["kid"])
    assert node.credential() == (IDP / "credential").read_bytes()
    IdpIdentity.check_signature(node.credential(), b"message", node.sign(b"message"))


def test_an_issuers_folder_and_the_messages_of_an_enrolment_open(tmp_path):
    shutil.copy(IDP / "issuer.toml", tmp_path)
    with contextlib.closing(sqlite3.connect(tmp_path / "issuer.sqlite")) as database:
        database.executescript((IDP / "issuer.sql").read_text())
    issuer = Issuer(tmp_path)
    assert issuer.pins().anchor() == json.loads((IDP / "anchor").read_text())
    assert SignOn.model_validate_json((IDP / "sign-on").read_text()).client_id == issuer.settings.client_id
    request = KeyRequest.verified(Application.model_validate_json((IDP / "application").read_text()).request)
    renewed, first = issuer.issue(request, "alice@example.org", "Alice"), Grant.parse((IDP / "grant").read_text())
    assert len({IdpIdentity.read(grant.credential.encode()).fingerprint for grant in (first, renewed)}) == 1

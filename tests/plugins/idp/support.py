"""An issuer and identities without nodes, and the means to spoil their tokens."""

import base64
import json
from pathlib import Path

from kovacs_core.plugin.identity import Anchor
from kovacs_core.testing import MemoryHost
from kovacs_idp.identity import IdpIdentity
from kovacs_idp.issuer.issuer import Issuer
from kovacs_idp.messages import KeyRequest


def new_issuer(folder, **settings):
    return Issuer.create(folder, {"url": "http://127.0.0.1:1"} | settings)


def node_of(issuer, name, host=None, /, **options):
    pinned = {"issuer": issuer.settings.url, "issuer_keys": list(issuer.pins().keys)}
    return (host or MemoryHost(Path(), f"{name}@example.org")).build(IdpIdentity, **pinned | options)


def grant_for(issuer, node, new_key=False):
    request = KeyRequest.verified(node.request(node.begin(new_key)["did"]))
    return issuer.issue(request, node.host.id, node.host.display_name).model_dump_json()


def enrolled(issuer, name, **options):
    node = node_of(issuer, name, **options)
    node.install(grant_for(issuer, node))
    return node


def anchor_of(issuer):
    return Anchor(json.dumps(issuer.pins().anchor()).encode())


def revoke(issuer, node):
    with issuer.register() as register:
        register.revoke_keys(node.host.id)


def b64(raw):
    return base64.urlsafe_b64encode(raw).rstrip(b"=")


def part(token, index):
    return json.loads(base64.urlsafe_b64decode(token.split(b".")[index] + b"=="))


def with_part(token, index, fields):
    parts = token.split(b".")
    parts[index] = b64(json.dumps(fields).encode())
    return b".".join(parts)

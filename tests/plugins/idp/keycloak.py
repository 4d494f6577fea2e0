"""A real Keycloak on loopback, with a realm as docs/sign-on.md describes it."""

import contextlib
import os
import signal
import subprocess

import httpx

from kovacs_core.common import web
from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.ports import free_port
from tests.plugins.idp.servers import TOOL_SECRET
from tests.support.harness import eventually, need

TOOL_SUBJECT = "0b5e7c1a-6f0d-4c57-9d0e-3a4f5b6c7d8e"


@contextlib.contextmanager
def keycloak(folder):
    """Yield its address, once its administrator can sign in."""
    port, log = free_port(), folder / "keycloak.log"
    url = f"http://127.0.0.1:{port}"
    # A local cache means no cluster, which would listen on the network.
    options = ["--cache=local", "--http-enabled=true", "--http-host=127.0.0.1", f"--http-port={port}"]
    environment = os.environ | {"KC_BOOTSTRAP_ADMIN_USERNAME": "admin", "KC_BOOTSTRAP_ADMIN_PASSWORD": "admin"}
    environment["JAVA_OPTS"] = "-Xms256m -Xmx768m -XX:+UseSerialGC -XX:TieredStopAtLevel=1"  # For a quick start.
    command = [need("keycloak"), "start", "--optimized", f"--hostname={url}", *options]
    with (
        log.open("wb") as output,
        subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
        ) as process,
    ):

        def ready():
            assert process.poll() is None, log.read_text()
            with contextlib.suppress(UnavailableError):
                return "Listening on" in log.read_text() and _admin_token(url)

        try:
            eventually(ready, 400)
            yield url
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def _admin_token(url):
    asking = {"grant_type": "password", "client_id": "admin-cli", "username": "admin", "password": "admin"}
    return web.post_form(f"{url}/realms/master/protocol/openid-connect/token", asking).fields().get("access_token")


def create_realm(url, name, tool_audience):
    people = [
        {
            "username": person,
            "email": f"{person}@example.org",
            "emailVerified": person != "unverified",
            "firstName": person.title(),
            "lastName": "Müller",
            "enabled": True,
            "credentials": [{"type": "password", "value": "any"}],
        }
        for person in ("alice", "bob", "unverified")
    ]
    account = {"id": TOOL_SUBJECT, "username": "service-account-report-bot", "serviceAccountClientId": "report-bot"}
    application = {
        "clientId": "kovacs",
        "publicClient": True,
        "redirectUris": ["http://127.0.0.1/callback"],
        "attributes": {"pkce.code.challenge.method": "S256", "oauth2.device.authorization.grant.enabled": "true"},
    }
    audience = {"included.custom.audience": tool_audience, "access.token.claim": "true"}
    mapper = {"name": "kovacs", "protocol": "openid-connect", "protocolMapper": "oidc-audience-mapper"}
    tool = {"secret": TOOL_SECRET, "serviceAccountsEnabled": True, "standardFlowEnabled": False}
    realm = {
        "realm": name,
        "enabled": True,
        "oauth2DevicePollingInterval": 1,
        "users": [*people, account | {"enabled": True}],
        "clients": [
            application,
            tool | {"clientId": "report-bot", "protocolMappers": [mapper | {"config": audience}]},
            tool | {"clientId": "unmapped-bot"},
        ],
    }
    headers = {"Authorization": f"Bearer {_admin_token(url)}"}
    reply = httpx.post(f"{url}/admin/realms", json=realm, headers=headers, timeout=200, trust_env=False)
    assert reply.status_code == 201, reply.text

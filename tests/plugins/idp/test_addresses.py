"""Neither the issuer nor its sign-on service can steer a node to another service on the user's machine."""

import contextlib
import json

import pytest

from kovacs_core.common import web
from kovacs_core.common.loopback_server import LoopbackServer, QuietHandler
from kovacs_core.plugin.errors import RefusedError
from kovacs_idp.discovery import require_provider_address
from kovacs_idp.sign_in import Enrolment

ISSUER, SIGN_ON = "https://issuer.example.org", "https://sign-on.example.org"
DESCRIPTION = "/.well-known/openid-configuration"
ENDPOINTS = ["authorization_endpoint", "token_endpoint", "jwks_uri", "device_authorization_endpoint"]


@contextlib.contextmanager
def serving():
    """A server's address, the answers that it gives by path, and the paths that it was asked for."""
    answers, asked = {}, []

    class Handler(QuietHandler):
        def do_GET(self):
            asked.append(self.path)
            self.reply(200, json.dumps(answers.get(self.path)).encode(), {})

    with LoopbackServer(Handler, 0) as server:
        yield f"http://127.0.0.1:{server.server_port}", answers, asked


@pytest.fixture(scope="module")
def servers():
    with serving() as company, serving() as local:
        yield company, local


@pytest.fixture
def enrol(servers, monkeypatch):
    """The company's two names lead to its server on loopback. The other server must never be called."""
    (company, answers, _), (local, _, asked) = servers
    get = web.get
    monkeypatch.setattr(web, "get", lambda url: get(url.replace(ISSUER, company).replace(SIGN_ON, company)))

    def enrol(issuer, provider, **endpoints):
        issuer, provider = (each.format(company=company, local=local) for each in (issuer, provider))
        answers["/v1/enrol"] = {"provider": provider, "client_id": "c", "tool_audience": "a", "tool_scope": ""}
        answers[DESCRIPTION] = {"issuer": provider} | dict.fromkeys(ENDPOINTS, f"{provider}/endpoint")
        answers[DESCRIPTION] |= {name: url.format(local=local) for name, url in endpoints.items()}
        return Enrolment(issuer, "did:key:x")

    yield enrol
    assert asked == []


@pytest.mark.parametrize(
    ("issuer", "provider"),
    [(ISSUER, "{local}"), (ISSUER, "{local}/admin"), ("{company}", "{local}/admin?x="), ("{company}", "{local}/a#")],
)
def test_an_issuer_cannot_pick_a_local_address(enrol, issuer, provider):
    with pytest.raises(RefusedError, match="does not go there"):
        enrol(issuer, provider)


@pytest.mark.parametrize("endpoint", ENDPOINTS)
@pytest.mark.parametrize(("issuer", "provider"), [(ISSUER, SIGN_ON), ("{company}", "{company}")])
def test_a_sign_on_service_cannot_pick_a_local_address(enrol, issuer, provider, endpoint):
    enrol(issuer, provider, **{endpoint: "https://tokens.example.org/path?policy=1"})  # As Google and Microsoft do.
    with pytest.raises(RefusedError, match="does not go there"):
        enrol(issuer, provider, **{endpoint: "{local}/admin/reset"})


@pytest.mark.parametrize(
    "host", ["localhost", "LocalHost.", "app.localhost", "127.1", "2130706433", "0x7f000001", "[::ffff:127.0.0.1]"]
)
def test_no_spelling_of_this_machine_passes(host):
    require_provider_address(f"{SIGN_ON}/realms/acme", ISSUER)
    with pytest.raises(RefusedError):
        require_provider_address(f"https://{host}/realms/acme", ISSUER)

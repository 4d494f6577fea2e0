"""Every way to sign in, at a real Keycloak that enforces PKCE.

It is one test, because each worker of pytest-xdist would start a Keycloak of its own for a fixture.
"""

import re
from types import SimpleNamespace

import psutil
import pytest

from kovacs_core.common import web
from kovacs_core.system.launch import KOVACS
from kovacs_idp.discovery import discover
from kovacs_idp.issuer.issuer import Issuer
from tests.plugins.all_identities.checks import refused
from tests.plugins.idp.browser import click_through, in_chromium
from tests.plugins.idp.keycloak import TOOL_SUBJECT, create_realm, keycloak
from tests.plugins.idp.servers import TOOL_SECRET, init_issuer, running, serving
from tests.plugins.idp.support import Attempt


@pytest.mark.timeout(900)
def test_people_and_tools_enrol_at_keycloak(make_company, tmp_path, subtests):
    with keycloak(tmp_path) as url:
        provider = f"{url}/realms/staff"
        settings, company = init_issuer(tmp_path, provider, TOOL_SUBJECT), make_company(start=False)
        servers = SimpleNamespace(issuer=Issuer(tmp_path / "issuer"))
        create_realm(url, "staff", servers.issuer.settings.url)

        def login(name, *options):
            return running(*KOVACS, "idp", "login", *options, "--home", company.hire(name, settings).home)

        with subtests.test("it listens on loopback only, and enforces PKCE"):
            (java,) = [each for each in psutil.Process().children(recursive=True) if each.name() == "java"]
            hosts = {each.laddr.ip.removeprefix("::ffff:") for each in java.net_connections()}
            assert hosts == {"127.0.0.1"}
            plain = web.post_form(discover(provider).device_authorization_endpoint, {"client_id": "kovacs"})
            assert "code_challenge" in plain.fields()["error_description"]

        with serving(tmp_path / "issuer"):
            with subtests.test("in the browser"), login("alice@example.org", "--no-browser") as process:
                link = process.stderr.readline().split()[-1]
                assert "You can close this tab" in in_chromium(link, "alice", tmp_path / "chromium")
                assert "enrolled as alice@example.org (Alice Müller)" in "".join(process.communicate())

            with subtests.test("by device code"), login("bob@example.org", "--device") as process:
                page, code = re.fullmatch(r"Open (\S+) and enter the code (\S+)\n", process.stderr.readline()).groups()
                assert "Successful" in click_through(page, device_user_code=code, username="bob")
                assert "enrolled as bob@example.org (Bob Müller)" in "".join(process.communicate())

            with subtests.test("as a tool"):
                (secret := tmp_path / "secret").write_text(TOOL_SECRET)
                tool = company.hire("reports@example.org", settings)
                enrolled = tool.run("idp", "login", "--client-id", "report-bot", "--secret-file", str(secret))
                assert "enrolled as reports@example.org (Workload report)" in enrolled

            with subtests.test("not with an unverified address"), refused("unverified_email"):
                attempt = Attempt(servers, "unverified")
                attempt.present(attempt.sign_in("", username="unverified"))

            with subtests.test("not as a tool without the audience"), refused("wrong_audience"):
                attempt = Attempt(servers, "reports")
                attempt.present(attempt.enrolment.as_tool("unmapped-bot", TOOL_SECRET))

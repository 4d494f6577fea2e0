"""An employee's first day on Windows, under Wine: the profile `company`, the dashboard, and a company's own root."""

import json
import ssl

import pytest
from playwright.sync_api import expect

from kovacs_core.cli.demo.company import Person
from kovacs_core.plugin.ports import free_port
from tests.dashboard.steps import click, connect, download, sign_in
from tests.plugins.idp.servers import openid_provider, serving
from tests.support.company_root import write_certificates
from tests.support.first_day import analyst, signer
from tests.support.harness import confirmed, eventually, kovacs, need
from tests.support.joining import environment
from tests.support.wine import Windows, windows_path, wine

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

PROFILE = """\
extends = "company"
deployment.name = "Example"
datasets.hours.audience = ["bob@example.org"]
ledger.confirmations = 1
"""
INSTALL_ROOT = """\
import sys, win32crypt
store = win32crypt.CertOpenSystemStore("ROOT", None)
store.CertAddEncodedCertificateToStore(1, bytes.fromhex(sys.argv[1]), 4)  # In DER, and whatever is there already.
"""


@pytest.fixture
def first_peer():
    return f"127.0.0.1:{free_port()}"


@pytest.fixture
def sign(make_company, first_peer, tmp_path):
    """Starts the servers, and returns their `signer`."""
    need("geth")
    (chain,) = make_company(profile="geth", start=False)._options["geth"]
    write_certificates(tmp_path, "localhost")  # Wine compares names only, and no IP addresses.
    with (tmp_path / "cert.pem").open("a") as chain_file:  # Wine accepts any certificate whose issuer it cannot find.
        chain_file.write((tmp_path / "root.pem").read_text())
    with openid_provider(tmp_path) as (provider, _, _):
        place = "--url", f"https://localhost:{(port := free_port())}", "--listen", f"127.0.0.1:{port}"
        sign_on = "--provider", provider, "--client-id", "kovacs", "--domain", "example.org"
        issuer = json.loads(kovacs(tmp_path, "idp", "init", *place, *sign_on, "--json").stdout)
        servers = {f"plugins.idp.{key}": value for key, value in issuer.items()} | {"plugins.geth.url": chain["url"]}
        sign = signer(tmp_path, tmp_path / "issuer", servers | {"plugins.grpc.peers": [first_peer]})
        with serving(tmp_path / "issuer", "--tls-cert", tmp_path / "cert.pem", "--tls-key", tmp_path / "key.pem"):
            yield sign


@pytest.fixture
def link(sign):
    return sign(PROFILE)


@pytest.fixture
def bob(link, first_peer, tmp_path):
    """An analyst on Linux."""
    with analyst(tmp_path, link, first_peer, SSL_CERT_FILE=str(tmp_path / "root.pem")) as bob:
        yield bob


def test_an_employee_joins_in_the_dashboard_sees_a_usage_and_takes_an_update(sign, link, bob, visit, tmp_path):
    alice = Windows(
        Person("alice@example.org", tmp_path / "Jürgens Ordner"), environment(tmp_path, **{"discovery.enabled": True})
    )
    with wine():
        assert "does not trust its certificate" in alice.run("join", link, status=1)
        alice.python("-c", INSTALL_ROOT, ssl.PEM_cert_to_DER_cert((tmp_path / "root.pem").read_text()).hex())
        dashboard = alice.start_python(*alice.command("dashboard", "--no-browser"))
        page = visit(alice, dashboard.stdout.readline().decode().strip())
        page.set_default_timeout(300_000)
        page.get_by_label("Your company's link").fill(link)
        click(page, "Continue")
        click(page, "Join")
        sign_in(page, "link")
        expect(page.get_by_text("You are alice@example.org.")).to_be_visible(timeout=300_000)

        (sheet := tmp_path / "Zeiten März.csv").write_text("Day;Hours\r\n02.03.2026;7,5\r\n", "utf-16")
        click(page, "My data", "link")
        click(page, "Connect a source", "link")
        expect(page.get_by_role("navigation", name="Places")).to_contain_text("C:")
        connect(page, f'"{windows_path(sheet)}"')  # As Explorer's "Copy as path" gives it.
        expect(page.locator("main")).to_contain_text(windows_path(sheet))
        eventually(lambda: bob.client.everyone() == [alice.id], 120)
        assert list(bob.client.request(alice.id, "hours", "The rota").data.values()) == [b"day,hours\n2026-03-02,7.5\n"]
        confirmed(alice, 1, 200)
        click(page, "Overview", "link")
        click(page, "Bob Müller used Working hours", "link")
        expect(page.get_by_role("table")).to_contain_text("7.5")
        click(page, "Put several usages into one case file", "link")
        assert "bob@example.org" in bob.run("evidence", "verify", str(download(page, "Download the case file")))

        before = alice.client.status().pid
        sign(PROFILE + 'exchange.preset = "lan"\n')
        click(page, "Settings", "link")
        click(page, "What your company may ask for", "link")
        click(page, "Look now")
        click(page, "Agree")
        eventually(lambda: (status := alice.is_up()) and status.pid != before, 300)
        assert [usage.justification for usage in alice.client.usages()] == ["The rota"]
    dashboard.communicate()

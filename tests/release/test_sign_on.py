"""Nodes and issuers of each release and of today sign in with each other, at a real OpenID provider."""

import json
import re

import pytest

from kovacs_core.system.launch import KOVACS
from tests.plugins.idp.browser import click_through
from tests.plugins.idp.servers import TOOL_SECRET, init_issuer, openid_provider, running, serving
from tests.release.releases import hire_old


@pytest.fixture(scope="module")
def provider(tmp_path_factory):
    with openid_provider(tmp_path_factory.mktemp("provider")) as (url, _, _):
        yield url


def in_browser(program, person):
    with running(*program, "idp", "login", "--no-browser", "--json", "--home", person.home) as login:
        click_through(login.stderr.readline().split()[-1], login=person.id)
        return json.loads(login.communicate()[0])["id"]


def by_device_code(program, person):
    with running(*program, "idp", "login", "--device", "--json", "--home", person.home) as login:
        url, code = re.fullmatch(r"Open (\S+) and enter the code (\S+)\n", login.stderr.readline()).groups()
        click_through(url, user_code=code, login=person.id)
        return json.loads(login.communicate()[0])["id"]


def test_released_nodes_sign_in_at_todays_issuer_and_take_what_it_issues(release, provider, make_company, tmp_path):
    company, settings = make_company(start=False), init_issuer(tmp_path, provider)
    (settings["plugins.idp.issuer_keys"],) = settings["plugins.idp.issuer_keys"]
    old, tool = (hire_old(release, company, name, settings) for name in ("old", "reports"))
    (secret := tmp_path / "secret").write_text(TOOL_SECRET)
    with serving(tmp_path / "issuer"):
        # To enrol, a node verifies both the credential and the status list.
        assert in_browser(release.program, old) == by_device_code(release.program, old) == old.id
        assert f"enrolled as {tool.id}" in tool.run(
            "idp", "login", "--client-id", "report-bot", "--secret-file", secret
        )


def test_todays_node_signs_in_at_a_released_issuer_before_and_after_its_update(
    release, provider, make_company, tmp_path
):
    new = make_company(start=False).hire("new@example.org", init_issuer(tmp_path, provider, run=release.kovacs))
    with serving(tmp_path / "issuer", program=release.program):
        assert in_browser(KOVACS, new) == by_device_code(KOVACS, new) == new.id
    with serving(tmp_path / "issuer"):
        assert in_browser(KOVACS, new) == new.id

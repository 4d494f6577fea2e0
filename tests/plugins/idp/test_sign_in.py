"""Enrolment against a real OpenID provider."""

import json
import os
import re
import socket
import time
import urllib.error
from urllib.parse import parse_qsl, urlsplit

import pytest
from joserfc import jwt
from joserfc.jwk import OctKey, RSAKey

from kovacs_core.common import web
from kovacs_core.plugin.errors import RefusedError
from kovacs_core.system.launch import KOVACS
from kovacs_idp.issuer.enrolment import Enrolments
from kovacs_idp.issuer.issuer import Issuer
from kovacs_idp.messages import Application, SignIn
from tests.plugins.all_identities.checks import exchange, notices, refused
from tests.plugins.idp.browser import click_through, in_chromium
from tests.plugins.idp.servers import TOOL_SECRET, running, sign_on_servers
from tests.plugins.idp.support import Attempt, with_part
from tests.support.harness import error_line, eventually, kovacs


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    with sign_on_servers(tmp_path_factory.mktemp("sso")) as servers:
        yield servers


def test_two_people_enrol_and_exchange_after_provider_and_issuer_have_stopped(make_company, tmp_path):
    company = make_company(start=False)
    with sign_on_servers(tmp_path) as servers:
        alice, bob = (company.hire(f"{name}@example.org", servers.settings) for name in ("alice", "bob"))
        company.start()
        assert "kovacs idp login" in notices(alice)

        (opener := tmp_path / "browser").write_text('#!/bin/sh\necho "$1" > "$0.part" && mv "$0.part" "$0.url"\n')
        opener.chmod(0o700)
        with running(*KOVACS, "idp", "login", "--home", alice.home, env=os.environ | {"BROWSER": str(opener)}) as login:
            eventually((opened := tmp_path / "browser.url").exists)
            assert "You can close this tab" in in_chromium(opened.read_text().strip(), "alice", tmp_path / "chromium")
            assert "You are enrolled as alice@example.org (Alice Müller) until" in login.communicate()[0]

        with running(*KOVACS, "idp", "login", "--device", "--json", "--home", bob.home) as login:
            url, code = re.fullmatch(r"Open (\S+) and enter the code (\S+)\n", login.stderr.readline()).groups()
            assert "Success" in click_through(url, user_code=code, login="bob")
            assert json.loads(login.communicate()[0])["id"] == bob.id
    assert all(process.poll() is not None for process in servers.processes)

    (tmp_path / "alice.card").write_text(alice.run("card"))
    bob.run("peers", "add", str(tmp_path / "alice.card"))
    seen, _ = exchange(bob, alice)
    assert (seen.counterpart, seen.counterpart_name, seen.scheme) == (bob.id, "Bob Müller", "idp")
    assert "kovacs idp login" not in notices(alice)


def test_a_listed_tool_enrols_by_client_credentials(servers, make_company, tmp_path):
    tool = make_company(start=False).hire("reports@example.org", servers.settings)
    (secret := tmp_path / "secret").write_bytes(f"{TOOL_SECRET}\r\n".encode("utf-16"))
    login = ("idp", "login", "--secret-file", str(secret), "--client-id")
    assert "reports@example.org (Workload report)" in kovacs(tool.home, *login, "report-bot").stdout
    with pytest.raises(RefusedError, match="'stray-bot' may not enrol"):
        tool.run(*login, "stray-bot")
    secret.write_text("wrong")
    assert "invalid_client" in error_line(tool.home, *login, "report-bot")


@pytest.mark.parametrize(
    ("name", "login", "reason"),
    [
        ("unverified", "unverified", "unverified_email"),
        ("carol", "carol@elsewhere.example", "wrong_domain"),
        ("carol", "mallory", "someone_else"),
        ("kate", "\u212aate", "no_email"),
        ("reports", "reports", "someone_else"),
    ],
)
def test_only_the_verified_owner_of_a_company_address_gets_it(servers, name, login, reason):
    attempt = Attempt(servers, name)
    sign_in = attempt.sign_in(login)
    with refused(reason):
        attempt.present(sign_in)
    with pytest.raises(RefusedError, match="The issuer says"):
        attempt.enrolment.apply(attempt.node.request(attempt.did, sign_in.digest), sign_in)


def test_a_token_for_another_audience_is_refused(servers):
    attempt = Attempt(servers, "carol")
    canteen = attempt.enrolment
    canteen._sign_on = canteen._sign_on.model_copy(update={"client_id": "canteen", "tool_audience": "urn:canteen"})
    for sign_in in (attempt.sign_in("carol"), canteen.as_tool("report-bot", TOOL_SECRET)):
        with refused("wrong_audience"):
            attempt.present(sign_in)


def test_a_sign_in_works_once_and_for_one_key(servers):
    carol, thief = Attempt(servers, "carol"), Attempt(servers, "carol")
    sign_in = carol.sign_in("carol")
    with refused("wrong_key", "not bound"):
        thief.present(sign_in)
    with refused("wrong_key", "another sign-in"):
        carol.enrolments.enrol(Application(request=carol.node.request(carol.did), sign_in=sign_in))
    assert carol.node.install(carol.present(sign_in).model_dump_json())["name"] == "Carol Müller"
    with refused("replayed_token"):
        carol.present(sign_in)


def test_another_persons_access_token_does_not_lend_their_address(servers):
    attempt = Attempt(servers, "dave")
    mixed = attempt.sign_in("mallory").model_copy(update={"access_token": attempt.sign_in("dave").access_token})
    with refused("someone_else", "different people"):
        attempt.present(mixed)


def test_a_cancelled_sign_in_says_so(servers):
    with pytest.raises(RefusedError, match="access_denied"):
        Attempt(servers, "carol").sign_in("carol", cancel=True)


def test_a_stray_visit_to_the_redirect_does_not_end_the_sign_in(servers):
    def visit(url):
        asked = dict(parse_qsl(urlsplit(url).query))
        assert asked["code_challenge_method"] == "S256"
        with pytest.raises(urllib.error.HTTPError, match="400"):
            click_through(f"{asked['redirect_uri']}?code=planted&state=guessed")
        click_through(url, login="erin")

    attempt = Attempt(servers, "erin")
    assert attempt.present(attempt.enrolment.in_browser(visit)).credential


def faulty_token(servers, key=None, algorithm="RS256", age=0, **changes):
    """What the real provider never sends, under its real key."""
    now = int(time.time()) - age
    claims = {"iss": servers.provider_url, "aud": "kovacs", "sub": "f", "iat": now, "exp": now + 3600}
    claims |= {"email": "frank@example.org", "email_verified": True, "jti": os.urandom(8).hex()}
    return jwt.encode({"alg": algorithm}, claims | changes, key or servers.provider_key, [algorithm])


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"age": 600}, "expired"),
        ({"exp": 1_700_000_000}, "expired"),
        ({"age": -600}, "not_yet_valid"),
        ({"iss": "https://other.example.org"}, "unknown_issuer"),
        ({"aud": ["kovacs", "canteen"]}, "wrong_audience"),
        ({"azp": "canteen"}, "wrong_audience"),
        ({"email_verified": "false"}, "unverified_email"),
        ({"algorithm": "HS256", "key": OctKey.import_key("k" * 32)}, "bad_algorithm"),
        ({"exp": "never"}, "malformed"),
    ],
)
def test_a_faulty_token_is_refused_with_its_reason(servers, fault, reason):
    with refused(reason):
        Attempt(servers, "frank").present(SignIn(id_token=faulty_token(servers, **fault)))


def test_a_token_that_the_provider_did_not_sign_is_refused(servers):
    attempt = Attempt(servers, "frank")
    with refused("bad_signature"):
        attempt.present(SignIn(id_token=faulty_token(servers, RSAKey.generate_key(2048))))
    unsigned = with_part(faulty_token(servers).encode(), 0, {"alg": "none"}).rpartition(b".")[0] + b"."
    with refused("bad_algorithm"):
        attempt.present(SignIn(id_token=unsigned.decode()))


def test_a_token_without_a_nonce_counts_unless_the_operator_requires_one(servers):
    attempt = Attempt(servers, "frank")
    assert attempt.present(SignIn(id_token=faulty_token(servers, age=-60))).credential
    strict = Issuer(servers.issuer.folder)
    strict.settings = strict.settings.model_copy(update={"require_nonce": True})
    attempt.enrolments = Enrolments(strict)
    with refused("wrong_key"):
        attempt.present(SignIn(id_token=faulty_token(servers)))


def test_the_service_refuses_rubbish_and_oversized_bodies(servers):
    url = f"{servers.issuer.settings.url}/v1/enrol"
    for rubbish in ({}, {"request": "a.b.c", "sign_in": {}}, {"request": "", "sign_in": {"access_token": "a\r\nb"}}):
        reply = web.post_json(url, rubbish)
        assert (reply.status, reply.fields()["reason"]) == (400, "malformed")
    assert web.post_json(url, {"request": "x" * 70_000}).status == 413


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ("Content-Length: 60000000", 413),
        ("Transfer-Encoding: chunked", 400),
        ("Content-Encoding: gzip\r\nContent-Length: 9", 400),
    ],
)
def test_the_service_refuses_what_cannot_be_an_application_before_it_is_sent(servers, headers, status):
    host, port = servers.issuer.settings.listen.split(":")
    with socket.create_connection((host, port), 5) as connection:
        connection.sendall(f"POST /v1/enrol HTTP/1.1\r\nHost: {host}\r\n{headers}\r\n\r\n".encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 %d" % status)

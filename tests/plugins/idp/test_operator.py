"""The operator's commands."""

import json
import os
import subprocess
import tomllib

import pytest

from kovacs_core.cli.demo.company import Person
from kovacs_core.common import web
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, NotFoundError, RefusedError, StateError
from kovacs_core.plugin.ports import free_port
from kovacs_idp.sandbox import LocalIssuer
from tests.plugins.all_identities.checks import as_people_save, exchange, notices
from tests.plugins.idp.servers import serving
from tests.plugins.idp.support import new_issuer
from tests.support.harness import error_line, eventually, kovacs, need


@pytest.fixture
def operator(tmp_path):
    operator = Person("operator", tmp_path)
    operator.run("idp", "init", "--url", "https://ID.example.org/")
    return operator


def test_running_nodes_refuse_a_leaver_until_they_are_readmitted(make_company):
    company = make_company(
        "alice", "bob", settings={"identity.plugins": "idp", "plugins.idp.status_refresh_seconds": 0.2}
    )
    (alice, bob), sandbox = company.people, company.sandboxes["idp"]
    issuer = ("--issuer", str(sandbox.folder))
    exchange(bob, alice)

    with pytest.raises(NotFoundError, match=r"Did you mean 'bob@example\.org'"):
        alice.run("idp", "revoke", "bbo@example.org", *issuer)
    alice.run("idp", "revoke", "Bob@Example.org", *issuer)
    eventually(lambda: "revoked" in notices(bob))
    alice.run("idp", "refresh")
    assert "(revoked)" in error_line(bob.home, "request", alice.id, "--datum", "hours.csv", "--why", "One more look")
    assert "revoked, barred" in alice.run("idp", "list", *issuer)
    with pytest.raises(RefusedError, match="readmit"):
        sandbox.introduce([bob])

    alice.run("idp", "readmit", bob.id, *issuer)
    sandbox.introduce([bob])
    assert exchange(bob, alice)[0].counterpart == bob.id
    assert alice.run("idp", "anchor") == alice.run("idp", "anchor", *issuer)

    elsewhere = LocalIssuer(sandbox.folder)
    assert len(elsewhere.status()) == 1
    elsewhere.down()
    assert not elsewhere.status()
    eventually(lambda: "Cannot reach" in notices(alice))
    assert "example.org" not in (sandbox.folder / "issuer.log").read_text()


def test_a_request_and_its_answer_survive_editors_and_mail(operator, make_company, tmp_path):
    pinned = tomllib.loads(operator.run("idp", "profile"))["plugins"]["idp"]
    assert pinned["issuer"] == "https://id.example.org"
    settings = {f"plugins.idp.{name}": value for name, value in pinned.items()} | {"identity.plugins": "idp"}
    tool, file = make_company(start=False).hire("bot@example.org", settings), tmp_path / "file"
    request = tool.run("idp", "request")
    for saved in as_people_save(f"{request[:70]}\n{request[70:]}"):
        file.write_bytes(saved)
        grant = operator.run("idp", "issue", "Bot@example.org", str(file), "--name", "Röbot")
    for saved in as_people_save(f"{grant[:70]}\n{grant[70:]}"):
        file.write_bytes(saved)
        assert "enrolled as bot@example.org (Röbot)" in tool.run("idp", "import", str(file))
    file.write_text(request)
    assert "no answer of an issuer" in error_line(tool.home, "idp", "import", file)


def test_keys_are_added_used_and_dropped(operator):
    def keys():
        return {each["key"]: each["signing"] for each in json.loads(operator.run("idp", "keys", "list", "--json"))}

    (old,), new = keys(), operator.run("idp", "keys", "add").strip()
    assert keys() == {old: True, new: False}
    assert json.loads(operator.run("idp", "profile", "--json"))["issuer_keys"] == [old, new]
    with pytest.raises(NotFoundError):
        operator.run("idp", "keys", "use", "did:key:z6Mk")
    operator.run("idp", "keys", "use", new)
    operator.run("idp", "keys", "drop", old)
    assert keys() == {new: True}
    assert [key["kid"] for key in json.loads(operator.run("idp", "anchor"))["keys"]] == [new]


def test_the_issuers_files_are_private_and_never_overwritten(operator):
    assert {path.stat().st_mode & 0o777 for path in (operator.home / "issuer").iterdir()} == {0o600}
    with pytest.raises(StateError, match="already"):
        operator.run("idp", "init", "--url", "https://id.example.org")


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("issuer.toml", "url = ", "not valid TOML"),
        ("issuer.toml", 'url = "https://a.example"\ndomain = []', "Did you mean 'domains'"),
        ("issuer.toml", "", "has no `url`"),
        ("issuer.sqlite", "not a database" * 100, "restore it from a backup"),
    ],
)
def test_a_damaged_file_is_named(operator, name, content, complaint):
    (operator.home / "issuer" / name).write_text(content)
    with pytest.raises(KovacsError, match=complaint):
        operator.run("idp", "list")


def test_a_provider_needs_a_domain(tmp_path):
    with pytest.raises(InvalidInputError, match="at least one domain"):
        new_issuer(tmp_path / "issuer", provider="https://login.example.org", client_id="kovacs")
    assert not (tmp_path / "issuer").exists()


def test_the_issuer_speaks_tls_which_nodes_verify(make_company, tmp_path):
    address, certificate, key = f"127.0.0.1:{free_port()}", tmp_path / "tls.pem", tmp_path / "tls.key"
    make = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=id -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([need("openssl"), *make.split(), "-out", certificate, "-keyout", key], check=True)
    issuer = new_issuer(tmp_path / "issuer", url=f"https://{address}/kovacs", listen=address)
    pinned = {"plugins.idp.issuer": issuer.settings.url, "plugins.idp.issuer_keys": list(issuer.pins().keys)}
    alice = make_company(start=False).hire("alice@example.org", pinned | {"identity.plugins": "idp"})
    with serving(issuer.folder, "--tls-cert", certificate, "--tls-key", key) as process:
        with pytest.raises(KovacsError, match="does not trust its certificate"):
            web.get(f"{issuer.settings.url}/v1/status")
        trusting = {"SSL_CERT_FILE": os.fspath(certificate)}
        assert "has the status list" in kovacs(alice.home, "idp", "refresh", env=trusting).stdout
        assert "kovacs idp request" in error_line(alice.home, "idp", "login", env=trusting)
        process.terminate()
        assert process.wait(60) == 0

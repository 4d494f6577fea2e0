"""Real nodes with several identity schemes at once."""

import itertools
import sys
import time

import pytest

from kovacs_core.common.loader import Catalogue
from kovacs_core.plugin.errors import KovacsError, RefusedError
from kovacs_core.plugin.identity import Anchor, CredentialError
from kovacs_core.protocol.card import Card
from tests.plugins.all_identities.checks import exchange
from tests.support.dashboard import browsing
from tests.support.harness import eventually

SCHEMES = ["idp", "x509", "revolori", "web-of-trust"]

# A node that sends its web-of-trust credential, and signs with that key, under the name of the idp scheme.
POSER = """
from kovacs_core.cli.main import main
from kovacs_idp.identity import IdpIdentity
def other(self): return self.host._node.plugins.get("web-of-trust")
IdpIdentity.credential = lambda self: other(self).credential()
IdpIdentity.sign = lambda self, message: other(self).sign(message)
IdpIdentity.anchors = lambda self: ()
main()
"""


@pytest.fixture(scope="module")
def company(make_module_company):
    """The owner has every scheme. Each of the others has one, and is named after it."""
    company = make_module_company(settings={"identity.plugins": SCHEMES}, start=False)
    owner = company.hire("owner@example.org")
    for scheme in SCHEMES:
        person = company.hire(f"{scheme}@example.org", {"identity.plugins": scheme})
        company.sandboxes[scheme].introduce([owner, person])
    for person in company.people[1:]:
        learn(person, owner)
    company.start()
    return company


def learn(person, other):
    (file := person.home / "other.card").write_text(other.run("card"))
    person.run("peers", "add", str(file))


def test_the_log_shows_which_scheme_vouched(company):
    owner, *consumers = company.people
    for scheme, consumer in zip(SCHEMES, consumers, strict=True):
        seen, told = exchange(consumer, owner)
        assert (seen.counterpart, seen.scheme, told.scheme) == (consumer.id, scheme, scheme)
        assert f"Vouched for by  {scheme}\n" in owner.run("log", "show", seen.id)


def test_no_scheme_reads_another_schemes_credential_even_with_its_anchors(company):
    owner = company.people[0]
    card = Card.from_text(owner.run("card"))
    files = [Anchor(owner.run(scheme, "anchor").encode()) for scheme in SCHEMES[:3]]
    for scheme, other in itertools.permutations(SCHEMES, 2):
        credential = card.credential(other)
        anchors = [*files, Anchor(card.text().encode(), credential)]
        with pytest.raises(CredentialError):
            Catalogue().get(scheme).implementation().verify_offline(credential, b"", anchors, time.time())


def test_a_friend_from_the_web_of_trust_cannot_pose_as_vouched_for_by_the_company(company):
    owner = company.people[0]
    mallory = company.hire("mallory@example.org", {"identity.plugins": ["idp", "web-of-trust"]})
    company.sandboxes["web-of-trust"].introduce([owner, mallory])
    mallory.start()
    assert exchange(mallory, owner)[0].scheme == "web-of-trust"
    mallory.stop()
    mallory.start([sys.executable, "-P", "-c", POSER])
    with pytest.raises(KovacsError, match="wrong signature on the consumer-proof"):
        exchange(mallory, owner)
    assert [usage.scheme for usage in owner.client.usages() if usage.counterpart == mallory.id] == ["web-of-trust"]


def test_a_leaver_is_refused_only_once_no_enabled_scheme_vouches(company):
    owner, sandboxes = company.people[0], company.sandboxes
    leaver = company.hire("leaver@example.org", {"identity.plugins": ["idp", "web-of-trust"]})
    sandboxes["idp"].introduce([leaver])
    sandboxes["web-of-trust"].introduce([owner, leaver])
    leaver.start()
    assert exchange(leaver, owner)[0].scheme == "idp"
    owner.run("idp", "revoke", leaver.id, "--issuer", str(sandboxes["idp"].folder))
    owner.run("idp", "refresh")
    assert exchange(leaver, owner)[0].scheme == "web-of-trust"
    with browsing(owner) as page:
        assert leaver.id in page("/people")
        owner.run("trust", "remove", leaver.id)
        assert leaver.id not in page("/people")
    assert "not trusted" in next(line for line in owner.run("peers").splitlines() if leaver.id in line)
    with pytest.raises(RefusedError, match="revoked"):
        exchange(leaver, owner)


def test_where_nobody_signs_in_the_node_does_not_say_to(company):
    newcomer = company.hire("newcomer@example.org", {"identity.plugins": ["idp"]})
    newcomer.start()
    eventually(lambda: "kovacs idp request" in " ".join(newcomer.client.status().notices))
    with browsing(newcomer) as page:
        assert "idp login" not in page("/node")

"""Which anchors count, and what the report says of them."""

import io
import json

import pytest

from kovacs_core.evidence.trust import UNCHECKED, WITHDRAWN, Trust
from kovacs_core.evidence.verifier import Verifier
from kovacs_core.plugin.errors import InvalidInputError, RefusedError
from kovacs_core.plugin.wording import code_of
from kovacs_core.profile.authorities import anchors_of
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.proto import card_pb2
from kovacs_core.proto.peer_pb2 import Credential
from kovacs_core.protocol.card import Card
from kovacs_core.protocol.signed_profile import SignedProfile
from kovacs_core.protocol.withdrawn import standing
from kovacs_web_of_trust.identity import WebOfTrust
from kovacs_x509.identity import X509Identity
from tests.plugins.idp.support import new_issuer
from tests.support.harness import GOLDEN
from tests.support.issuing import Authority
from tests.support.joining import KEY, OTHER_KEY, signed
from tests.support.people import card_of, friends


@pytest.fixture(scope="module")
def authorities(tmp_path_factory):
    """The company's old key, its new one, and a stranger's."""
    return [Authority(new_issuer(tmp_path_factory.mktemp("issuer"))) for _ in range(3)]


@pytest.fixture(scope="module")
def history(authorities):
    """The old key, the new one in its place, and a version that withdraws the old one."""
    old, new, _ = authorities
    second = signed(new.settings, first := signed(old.settings))
    return first, second, SignedProfile.sign(KEY, new.settings, "", second, 1, [old.fingerprint])


def verify(authority, carried, *anchors, role="owner"):
    file = authority.exchange.evidence(role, profile=getattr(carried, "raw", carried))
    files = [each.text().encode() if isinstance(each, SignedProfile) else each for each in anchors]
    return Verifier(files).verify(io.BytesIO(file))


def refusal(*arguments):
    with pytest.raises(RefusedError) as caught:
        verify(*arguments)
    assert "forged" not in str(caught.value)
    return str(caught.value)


def idp_card(holder):
    body = card_pb2.Card(id=holder.host.id, credentials=[Credential(scheme="idp", content=holder.credential())])
    return Card.sign(body, {"idp": holder}).text().encode()


@pytest.mark.parametrize("role", ["owner", "consumer"])
def test_evidence_outlives_the_key_that_vouched_and_the_report_names_that_key(authorities, history, role):
    old, (first, second, _) = authorities[0], history
    report = verify(old, first, second, role=role)
    assert (report.verdict, report.owner.verified, report.consumer.verified) == ("delivered", True, True)
    (voucher,) = report.consumer.vouched_by
    assert all(words in voucher for words in ("which the evidence carries", "Version 1 of", old.fingerprint))
    assert verify(old, first, first).consumer.vouched_by[0].startswith("Anchor 1: Version 1")


def test_a_carried_version_lends_nothing_unless_it_is_in_the_trusted_history(authorities, history):
    (old, new, stranger), (first, second, _) = authorities, history
    for authority, carried, trusted, words in (
        (stranger, signed(stranger.settings, key=OTHER_KEY), second, "You gave none with that key"),
        (stranger, signed(stranger.settings), second, "not in the history of your profile"),
        (stranger, signed(stranger.settings, first), second, "not in the history of your profile"),
        (stranger, first.raw.replace(old.did.encode(), stranger.did.encode()), second, "damaged"),
        (stranger, first, second, "None of them vouches"),
        (new, second, first, "later than yours"),
        (old, first, new.did.encode(), "You gave none with that key"),
    ):
        message = refusal(authority, carried, trusted)
        assert (code_of(message), words in message) == (UNCHECKED, True), message
    assert not verify(old, first).consumer.verified
    assert verify(new, b"garbage", second).consumer.verified


def test_a_version_whose_settings_cannot_be_used_still_has_a_history_and_withdraws(authorities, history):
    (old, new, _), (first, second, third) = authorities, history
    unfit = signed(f"future.key = 1\n{new.settings}", third)
    report = verify(new, second, unfit)
    assert report.consumer.verified
    assert "its settings cannot be used here" in report.anchors[0].description
    assert code_of(refusal(old, first, unfit)) == WITHDRAWN
    assert code_of(refusal(new, b"", unfit)) == UNCHECKED


def test_evidence_that_carries_no_version_needs_the_old_one_as_a_further_anchor(authorities, history):
    old, (first, second, third) = authorities[0], history
    assert code_of(refusal(old, b"", second)) == UNCHECKED
    assert verify(old, b"", second, first).consumer.verified
    assert code_of(refusal(old, b"", third, first)) == WITHDRAWN


def test_a_withdrawn_key_vouches_in_no_form_and_the_report_says_just_that(authorities, history):
    (old, new, _), (first, second, third) = authorities, history
    key_file = json.dumps(old.issuer.pins().anchor()).encode()
    for anchors in (
        [third],
        [signed(new.settings, third)],
        [third, first],
        [key_file, third],
        [old.did.encode(), third],
    ):
        assert refusal(old, first, *anchors) == (
            "File 1: The name bob@example.org rests on a key that the company has withdrawn for all time: "
            f"{old.fingerprint}. That person's card can still vouch for it."
        )
    assert verify(new, second, third).consumer.verified
    report = verify(old, first, third, idp_card(old.exchange.bob))
    assert (report.consumer.verified, report.owner.verified, code_of(report.reasons[-1])) == (True, False, WITHDRAWN)
    trust = Trust([first.text().encode()], withdrawn=[old.fingerprint])
    with pytest.raises(RefusedError, match="withdrawn"):
        Verifier(trust).verify(io.BytesIO(old.exchange.evidence()))


def roots():
    return [(GOLDEN / name / "anchor").read_bytes() for name in ("x509-v1", "x509-extended-v1")]


def test_one_of_two_pinned_roots_can_be_withdrawn():
    stolen, good = roots()
    settings = f"extends = 'local'\nidentity.plugins = ['x509']\nplugins.x509.roots = '''{(stolen + good).decode()}'''"
    pinned = anchors_of(CompanyLayer.of(signed(settings)))
    (left,) = standing(X509Identity, pinned, X509Identity.keys_in(stolen))
    assert X509Identity.keys_in(left) == X509Identity.keys_in(good) != []


def test_a_card_with_anything_below_it_is_refused(authorities):
    stranger, (bob, mallory) = authorities[2], map(card_of, friends("bob", "mallory"))
    profile = signed(stranger.settings, key=OTHER_KEY).text().encode()
    certification = b"-----BEGIN KOVACS TRUST STATEMENTS-----\n-----END KOVACS TRUST STATEMENTS-----\n"
    for card in (mallory, mallory.replace(b"\n", b"\n!", 3), certification):
        for hidden in (profile, profile.lower(), roots()[0]):
            for loaded in (
                card + b"\n" * 200 + hidden,
                (hidden + card).decode().encode("utf-16"),
                b"\xff" + card + hidden,
            ):
                with pytest.raises(InvalidInputError, match="Anchor 2: This file holds a card"):
                    verify(stranger, b"", bob, loaded)
    assert code_of(refusal(stranger, b"", bob, mallory + stranger.did.encode())) == UNCHECKED


def test_a_profile_in_place_of_a_card_is_named_as_such_beside_the_card_that_it_contradicts(authorities):
    stranger, (bob,) = authorities[2], friends("bob")
    files = [card_of(bob), signed(stranger.settings, key=OTHER_KEY).text().encode()]
    report = Verifier(Trust(files, ["bob.card", "mallory.card"])).verify(io.BytesIO(stranger.exchange.evidence()))
    assert report.consumer.vouched_by[0].startswith("mallory.card: Version 1 of the profile of Example")
    assert "Your card of bob@example.org (bob.card) has another key than the one that signed." in report.reasons
    assert WebOfTrust.read(bob.credential()).fingerprint in report.anchors[0].description


def test_a_wrong_file_is_no_card_or_profile_and_condemns_nothing(authorities, history):
    old, first = authorities[0], history[0]
    with_a_root = old.exchange.evidence(profile=roots()[0])
    for wrong in (b"", b"day,hours\n", b"%PDF-1.7\xff\x00", b"{}", with_a_root):
        with pytest.raises(InvalidInputError, match="Anchor 1: That is no card or profile"):
            verify(old, first, wrong)
        report = verify(old, first, wrong, first)
        assert (report.consumer.verified, "no card or profile" in report.anchors[0].description) == (True, True)

import time

from kovacs_core.plugin.identity import Anchor, CredentialError
from kovacs_web_of_trust.identity import WebOfTrust
from tests.plugins.web_of_trust.colleagues import DAY, Colleague, introduced


def outsider(credential, *anchors, days=0):
    anchors = [
        Anchor(b"a card", each) if isinstance(each, bytes) else Anchor(each.encode("utf-16")) for each in anchors
    ]
    try:
        return WebOfTrust.verify_offline(credential, b"", anchors, time.time() + days * DAY).display_name
    except CredentialError as error:
        return error.reason


def test_a_card_vouches_for_its_holder_and_not_for_those_they_certify():
    _, bob, carol = introduced()
    assert outsider(bob.card, carol.card) == "not_trusted"
    assert outsider(bob.card, carol.card, bob.card, days=5000) == "Bob"


def test_a_certification_that_the_outsider_chose_vouches_for_its_time():
    _, bob, carol = introduced()
    file = carol.signs(bob)
    assert [outsider(bob.card, file, days=days) for days in (-1, 0, 366)] == ["not_yet_valid", "Bob", "expired"]
    assert outsider(Colleague("bob").card, file) == "not_trusted"


def test_a_certification_tucked_into_another_file_vouches_for_nothing():
    _, bob, carol = introduced()
    file, card = carol.signs(bob), "-----BEGIN KOVACS CARD-----\nAAAA\n-----END KOVACS CARD-----\n"
    for text in (card + file, file + card, f'{{"note": "{" ".join(file.split())}"}}'):
        assert outsider(bob.card, text) == "not_trusted"


def test_evidence_outlives_a_revocation_and_a_withdrawal():
    _, bob, carol = introduced()
    file, old = carol.signs(bob), bob.card
    later = [carol("revoke", person=bob.id)["file"], bob("replace_key")["file"], bob.card]
    assert outsider(old, *later, file, days=1) == outsider(old, *later, old, days=1) == "Bob"


def test_a_new_card_vouches_for_the_former_key_until_its_revocation():
    bob = Colleague("bob")
    old = bob.card
    bob("replace_key")
    assert [outsider(old, bob.card, days=days) for days in (-1, 1)] == ["Bob", "revoked"]


def test_an_imported_revocation_does_not_make_a_card_own_up_to_a_key():
    bob, impostor = Colleague("bob"), Colleague("bob")
    bob("import", text=impostor("revocation")["file"])
    assert impostor.key.public.encode() in bob.card
    assert outsider(impostor.card, bob.card, days=-1) == "not_trusted"

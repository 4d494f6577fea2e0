import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.proto import card_pb2 as pb
from kovacs_core.proto.peer_pb2 import Credential
from kovacs_core.protocol.card import Card
from tests.support.people import identity

ALICE = identity("alice")


def card_of(person="alice@example.org"):
    body = pb.Card(
        id=person,
        deployment="test",
        credentials=[Credential(scheme="web-of-trust", content=ALICE.credential())],
        addresses=[pb.Address(transport="grpc", address="127.0.0.1:1")],
    )
    return Card.sign(body, {"web-of-trust": ALICE})


CARD = card_of()


def holder(card):
    return card.claim("web-of-trust", type(ALICE))


def test_a_card_survives_being_quoted_in_a_mail():
    quoted = "Hi,\n\n" + "".join(f">  {line} \n\n" for line in CARD.text().splitlines()) + "Regards"
    assert holder(Card.from_text(quoted)).id == "alice@example.org"


def test_changing_any_byte_of_a_card_is_found_out():
    for at in range(len(CARD.raw)):
        with pytest.raises(InvalidInputError):
            holder(Card.from_bytes(CARD.raw[:at] + bytes([CARD.raw[at] ^ 1]) + CARD.raw[at + 1 :]))


def test_a_card_cannot_bear_another_id_than_its_credential():
    with pytest.raises(InvalidInputError, match="damaged"):
        holder(card_of("bob@example.org"))


@pytest.mark.parametrize(
    ("text", "message"), [("hello", "no contact card"), (CARD.text() * 2, "2 cards"), (CARD.text()[:200], "damaged")]
)
def test_what_is_not_one_whole_card_says_so(text, message):
    with pytest.raises(InvalidInputError, match=message):
        Card.from_text(text)


@given(st.integers(0, len(CARD.text())), st.text(max_size=5), st.integers(0, 5))
def test_an_edited_card_is_refused_or_says_the_same(at, inserted, removed):
    with contextlib.suppress(InvalidInputError):
        card = Card.from_text(CARD.text()[:at] + inserted + CARD.text()[at + removed :])
        assert holder(card) == holder(CARD)
        assert card.body == CARD.body

import json
from dataclasses import replace
from decimal import Decimal

import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.crypto.derive import labelled
from kovacs_core.model.statistic import MAX_BOUND, MAX_GROUP, MONTH, WEEK, Period, Statistic
from kovacs_core.protocol import contribution
from kovacs_core.protocol.contribution import (
    SEAL_BYTES,
    Binding,
    Contribution,
    Mask,
    definition_of,
    open_seal,
    sum_of_masks,
    total_of,
)
from kovacs_core.protocol.key_history import public_of
from tests.support.council import key
from tests.support.harness import ROOT

STATISTIC = Statistic("overtime", "Hours", "hours", "hours", "day", MONTH, Decimal(-50), Decimal("300.5"), 5)
BINDING = Binding("alice@example.org", Period.parse("2026-11"), definition_of(STATISTIC))
ALICE, MALLORY = key(1), key(2)
COUNCIL, OTHER_COUNCIL = (X25519PrivateKey.from_private_bytes(bytes([n]) * 32) for n in (3, 4))
MASK = Mask(12345, has_rows=True)
masks = st.builds(Mask, st.integers(0, 2**64 - 1) | st.sampled_from([0, 2**63, 2**64 - 1]), st.booleans())
figures = st.decimals(-MAX_BOUND, MAX_BOUND, places=6)


def made(figure=Decimal(8), mask=MASK, binding=BINDING):
    return Contribution.make(figure, mask, binding, ALICE, COUNCIL.public_key().public_bytes_raw())


def sealed(content, binding=BINDING):
    """Anyone can seal anything to the council."""
    info = labelled("seal", binding.to_bytes(COUNCIL.public_key()))
    return contribution._HPKE.encrypt(content, COUNCIL.public_key(), info)


def signed(mask, by=ALICE, binding=BINDING, council=COUNCIL):
    return by.sign(labelled("contribution", binding.to_bytes(council.public_key()) + mask))


@given(figures, masks, st.text(max_size=80))
def test_every_contribution_has_one_size_and_opens(figure, mask, owner):
    binding = replace(BINDING, owner=owner)
    raw = made(figure, mask, binding).to_bytes()
    read = Contribution.from_bytes(raw)
    assert len(raw) == 162
    assert open_seal(read.seal, binding, COUNCIL) == (mask, public_of(ALICE))
    assert total_of([read], mask.value) == figure


@pytest.mark.parametrize("bound", [MAX_BOUND, -MAX_BOUND])
def test_the_largest_group_at_the_largest_figure_does_not_wrap_around(bound):
    mask = Mask(2**64 - 1, has_rows=True)
    assert total_of([made(Decimal(bound), mask)] * MAX_GROUP, sum_of_masks([mask] * MAX_GROUP)) == bound * MAX_GROUP


def test_every_bit_of_a_mask_is_drawn():
    drawn = [Mask.draw(has_rows=False).value for _ in range(128)]
    assert len(set(drawn)) == len(drawn)
    assert all({value >> bit & 1 for value in drawn} == {0, 1} for bit in range(64))


def test_a_mask_is_not_printed():
    assert repr(MASK) == "Mask()"


def test_the_consumer_holds_nothing_that_shows_the_owners_key():
    assert public_of(ALICE) not in made().to_bytes()


@pytest.mark.parametrize(
    "change",
    [
        {"dataset": "hour"},
        {"value": ""},
        {"time": "paid"},
        {"per": WEEK},
        {"low": Decimal("-50.000001")},
        {"high": Decimal(300)},
        {"min_group": 6},
        {"dataset": "hoursh", "value": "ours"},
    ],
    ids=str,
)
def test_whatever_decides_a_figure_or_protects_it_changes_the_definition(change):
    assert definition_of(replace(STATISTIC, **change)) != BINDING.definition


def test_the_definition_is_that_of_the_published_vector():
    vectors = json.loads((ROOT / "protos/test-vectors.json").read_text())["sum"]
    assert BINDING.definition.hex() == vectors["definition"]
    assert str(contribution.name_of(STATISTIC, BINDING.period, "payroll")) == vectors["name"]


def test_names_readers_and_spelling_do_not_change_the_definition():
    other = replace(STATISTIC, name="a", title="B", audience=("*",), managers=True, high=Decimal("300.50"))
    assert definition_of(other) == BINDING.definition


@pytest.mark.parametrize(
    "other",
    [
        replace(BINDING, owner="bob@example.org"),
        replace(BINDING, period=Period.parse("2026-W11")),
        replace(BINDING, definition=BINDING.definition[:16] + bytes(16)),
    ],
    ids=["owner", "period", "definition"],
)
def test_neither_the_seal_nor_the_signature_in_it_fits_another_binding(other):
    mask = MASK.to_bytes()
    assert open_seal(sealed(mask + public_of(ALICE) + signed(mask, binding=other), other), other, COUNCIL)
    for seal in (made().seal, sealed(mask + public_of(ALICE) + signed(mask), other)):
        with pytest.raises(ValueError, match="not for this council, or not signed"):
            open_seal(seal, other, COUNCIL)


def test_another_council_can_neither_open_a_seal_nor_pass_one_on():
    mask = MASK.to_bytes()
    passed_on = sealed(mask + public_of(ALICE) + signed(mask, council=OTHER_COUNCIL))
    for seal, council in ((made().seal, OTHER_COUNCIL), (passed_on, COUNCIL)):
        with pytest.raises(ValueError, match="not for this council"):
            open_seal(seal, BINDING, council)


@pytest.mark.parametrize(
    "content",
    [
        MASK.to_bytes() + public_of(ALICE) + signed(MASK.to_bytes(), MALLORY),
        bytes(9) + public_of(ALICE) + signed(MASK.to_bytes()),
        bytes(8) + b"\2" + public_of(ALICE) + signed(bytes(8) + b"\2"),
        MASK.to_bytes() + b"\1".ljust(32, b"\0") + b"\1".ljust(64, b"\0"),
    ],
    ids=["another's signature", "another mask", "a flag of 2", "a key of small order, for which anything is signed"],
)
def test_a_forged_content_is_refused(content):
    with pytest.raises(ValueError, match=r"."):
        open_seal(sealed(content), BINDING, COUNCIL)


def test_no_byte_of_a_seal_can_be_changed():
    seal = made().seal
    for at in range(SEAL_BYTES):
        for bit in (1, 128):
            with pytest.raises(ValueError, match="not for this council"):
                open_seal(seal[:at] + bytes([seal[at] ^ bit]) + seal[at + 1 :], BINDING, COUNCIL)


@given(
    st.binary(max_size=200)
    | st.binary(min_size=SEAL_BYTES, max_size=SEAL_BYTES)
    | st.binary(min_size=105, max_size=105).map(sealed)
)
def test_any_bytes_in_place_of_a_seal_raise_the_one_error(seal):
    with pytest.raises(ValueError, match=r"."):
        open_seal(seal, BINDING, COUNCIL)


@given(st.integers(0, 2), st.sampled_from([0, 1, 160, 161, 162]).flatmap(lambda n: st.binary(min_size=n, max_size=n)))
def test_only_version_1_at_its_size_is_a_contribution(version, rest):
    raw = bytes([version]) + rest
    if (version, len(raw)) == (1, 162):
        assert Contribution.from_bytes(raw).to_bytes() == raw
    else:
        with pytest.raises(ValueError, match="no contribution"):
            Contribution.from_bytes(raw)

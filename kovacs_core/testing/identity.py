"""What every identity scheme owes the core."""

import contextlib
import random
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pytest

from kovacs_core.plugin.identity import MAX_CREDENTIAL_BYTES, Anchor, CredentialError, Identity
from kovacs_core.plugin.names import person_id

_MESSAGE = b"kovacs/v1/test\0message"


@dataclass(frozen=True)
class IdentityWorld:
    alice: Identity[Any]
    bob: Identity[Any]
    """Alice and Bob trust each other."""
    impostor: Identity[Any]
    """Has Alice's id, under a key for which nobody vouches whom Bob trusts."""
    anchors: Sequence[Anchor]
    """What an outsider needs to verify Alice."""


def _damaged(original: bytes) -> list[bytes]:
    rng = random.Random(1)  # noqa: S311
    damaged = [b"", b"\0", b"{}", b"[]", b"null", b"..", b"[" * 20_000, original[: len(original) // 2]]
    for _ in range(300):
        at = rng.randrange(len(original))
        damaged.append(original[:at] + rng.randbytes(rng.randrange(3)) + original[at + rng.randrange(1, 3) :])
    return [each for each in damaged if each != original]


class IdentityConformance:
    """Supply the fixture `world`, an `IdentityWorld`."""

    def test_a_trusted_credential_names_its_holder(self, world: IdentityWorld) -> None:
        credential = world.alice.credential()
        claim = world.bob.verify(credential, time.time())
        assert claim.id == person_id(claim.id) == world.alice.host.id
        assert claim.fingerprint == type(world.bob).read(credential).fingerprint
        assert claim.fingerprint != type(world.bob).read(world.impostor.credential()).fingerprint
        assert len(credential) <= MAX_CREDENTIAL_BYTES

    def test_an_impostor_is_refused_with_a_reason(self, world: IdentityWorld) -> None:
        with pytest.raises(CredentialError) as refusal:
            world.bob.verify(world.impostor.credential(), time.time())
        assert refusal.value.reason
        assert world.bob.verify(world.alice.credential(), time.time()).id == world.alice.host.id

    def test_a_signature_holds_for_one_key_and_one_message(self, world: IdentityWorld) -> None:
        scheme, credential, signature = type(world.bob), world.alice.credential(), world.alice.sign(_MESSAGE)
        scheme.check_signature(credential, _MESSAGE, signature)
        wrong = [(_MESSAGE + b"!", signature), (_MESSAGE, world.impostor.sign(_MESSAGE))]
        for message, attempt in wrong + [(_MESSAGE, each) for each in _damaged(signature)[:40]]:
            with pytest.raises(CredentialError):
                scheme.check_signature(credential, message, attempt)

    def test_a_damaged_credential_never_crashes_or_names_someone_else(self, world: IdentityWorld) -> None:
        honest, signature = world.bob.verify(world.alice.credential(), time.time()), world.alice.sign(_MESSAGE)
        for credential in _damaged(world.alice.credential()):
            with contextlib.suppress(CredentialError):
                type(world.bob).read(credential)
            with contextlib.suppress(CredentialError):
                type(world.bob).check_signature(credential, _MESSAGE, signature)
            with contextlib.suppress(CredentialError):
                claim = world.bob.verify(credential, time.time())
                assert (claim.id, claim.fingerprint) == (honest.id, honest.fingerprint)

    def test_an_outsider_verifies_with_anchors_alone(self, world: IdentityWorld) -> None:
        credential = world.alice.credential()
        anchors = [Anchor(b"another scheme's file \xff"), *world.anchors]
        for context in (world.bob.context(credential), world.alice.context(credential)):
            assert type(world.bob).verify_offline(credential, context, anchors, time.time()).id == world.alice.host.id

    def test_nothing_that_evidence_brings_along_is_an_anchor(self, world: IdentityWorld) -> None:
        for holder, anchors in ((world.alice, ()), (world.impostor, world.anchors)):
            credential = holder.credential()
            with pytest.raises(CredentialError):
                type(world.bob).verify_offline(credential, holder.context(credential), anchors, time.time())

    def test_a_damaged_context_never_crashes(self, world: IdentityWorld) -> None:
        credential = world.alice.credential()
        for context in _damaged(world.bob.context(credential) or b"none")[:100]:
            with contextlib.suppress(CredentialError):
                claim = type(world.bob).verify_offline(credential, context, world.anchors, time.time())
                assert claim.id == world.alice.host.id

    def test_expiry_is_judged_as_of_the_given_time(self, world: IdentityWorld) -> None:
        credential = world.alice.credential()
        expires = type(world.bob).read(credential).expires
        if expires is None:
            assert type(world.bob).verify_offline(credential, b"", world.anchors, time.time() + 86_400)
            return
        with pytest.raises(CredentialError):
            world.bob.verify(credential, expires + 3600)
        with pytest.raises(CredentialError):
            type(world.bob).verify_offline(credential, world.bob.context(credential), world.anchors, expires + 3600)

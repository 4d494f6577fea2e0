"""Proving that a pseudonym is one's own, to a verifier who chose the challenge."""

import json

from kovacs_core.crypto.derive import labelled
from kovacs_core.crypto.suites import SUITES, PseudonymKey
from kovacs_core.plugin.errors import InvalidInputError, RefusedError

_MAX_CHALLENGE_CHARS = 1000


def _message(challenge: str) -> bytes:
    if not 0 < len(challenge.strip()) <= _MAX_CHALLENGE_CHARS:
        raise InvalidInputError(f"A challenge has 1 to {_MAX_CHALLENGE_CHARS:,} characters. The verifier chooses it.")
    return labelled("ownership", challenge.strip().encode())


def prove(key: PseudonymKey, challenge: str) -> str:
    proof = {
        "version": 1,
        "suite": key.suite.name,
        "keys": [part.hex() for part in key.public],
        "signature": key.suite.sign(key.private, _message(challenge)).hex(),
    }
    return json.dumps(proof, indent=2) + "\n"


def verify(text: str, challenge: str) -> str:
    """The pseudonym whose holder signed this challenge."""
    try:
        proof = json.loads(text)
        if proof["version"] != 1:
            raise InvalidInputError("The proof has a newer format. Update Kovacs.")
        suite, signature = SUITES[proof["suite"]], bytes.fromhex(proof["signature"])
        public = [bytes.fromhex(part) for part in proof["keys"]]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InvalidInputError("This is no proof of a pseudonym. Make one with `kovacs pseudonym prove`.") from None
    try:
        suite.verify(public, _message(challenge), signature)
    except ValueError:
        raise RefusedError("The proof does not answer this challenge. Ask for one that does.") from None
    return suite.pseudonym(public).hex()

"""What an outsider's anchors vouch for.

No anchor is an introducer. An outsider holds the cards of both sides of a dispute, and either side could otherwise
certify a key of its own making under any name, and invent a usage with it.
"""

import contextlib
from collections.abc import Iterator, Sequence

from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.identity import CLOCK_SKEW_SECONDS, Anchor, Claim, CredentialError
from kovacs_core.plugin.text import decode_text
from kovacs_core.plugin.wording import Text
from kovacs_web_of_trust.credential import Credential
from kovacs_web_of_trust.explain import day
from kovacs_web_of_trust.key import Key
from kovacs_web_of_trust.statement import Kind
from kovacs_web_of_trust.statement_file import is_bare, read_statements


def vouched_for(key: Key, anchors: Sequence[Anchor], at: float) -> Claim:
    """One anchor is enough. A revocation overrules none: its holder chose its date, and could backdate it."""
    refusal = CredentialError(
        "not_trusted", Text("None of the anchors is the card of {id} with this key, or a certification of it.", key.id)
    )
    for anchor in anchors:
        with contextlib.suppress(KovacsError):  # It may belong to another scheme.
            for word in _by_card(key, anchor.credential, at) if anchor.credential else _by_file(key, anchor, at):
                if isinstance(word, Claim):
                    return word
                refusal = word
    raise refusal


def _by_card(key: Key, credential: bytes, at: float) -> Iterator[Claim | CredentialError]:
    card = Credential.parse(credential)
    if card.key == key:
        yield card.claim
    for revocation in card.of_kind(Kind.REVOKE):
        if revocation.subject == key and key in card.former and revocation.is_authentic():
            if at <= revocation.made + CLOCK_SKEW_SECONDS:
                yield Claim(key.id, card.name, key.fingerprint)
            yield CredentialError(
                "revoked", Text("{id} says that they revoked this key on {made}.", key.id, day(revocation.made))
            )


def _by_file(key: Key, anchor: Anchor, at: float) -> Iterator[Claim | CredentialError]:
    text = decode_text(anchor.content, Text("the anchor"))
    # A certification that someone tucked into another scheme's card or key file is not one that the outsider chose.
    for each in read_statements(text) if is_bare(text) else ():
        if each.kind is Kind.CERTIFY and each.subject == key:
            if each.certifies(at):
                yield Claim(key.id, each.name, key.fingerprint)
            message = Text(
                "The certification of {id} holds only from {made} to {expires}.",
                key.id,
                day(each.made),
                day(each.expires),
            )
            yield CredentialError("expired" if at >= each.expires else "not_yet_valid", message)

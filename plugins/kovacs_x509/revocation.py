"""What certificate revocation lists say about a path (RFC 5280, 6.3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from cryptography import x509

from kovacs_core.plugin.identity import CLOCK_SKEW_SECONDS, CredentialError
from kovacs_core.plugin.support.claims import moment
from kovacs_core.plugin.wording import Text, joined
from kovacs_x509.extensions import extensions_of, find
from kovacs_x509.list_scope import places_of
from kovacs_x509.revocation_list import RevocationList, authority_id


@dataclass(frozen=True)
class Link:
    """What the lists need to know of one certificate in a path. It is worked out once, and kept with the path."""

    serial: int
    end: float
    is_authority: bool
    issuer: x509.Name
    issuer_id: str
    places: frozenset[x509.GeneralName] | None
    announces_delta: bool

    def covered_by(self, lists: Sequence[RevocationList]) -> list[RevocationList]:
        return [each for each in lists if each.scope.covers(self.places, self.issuer, self.is_authority)]


def links_of(path: Sequence[x509.Certificate]) -> list[Link]:
    return [
        Link(
            serial=certificate.serial_number,
            end=certificate.not_valid_after_utc.timestamp(),
            is_authority=certificate is not path[0],
            issuer=authority.subject,
            issuer_id=authority_id(authority),
            places=places_of(extensions_of(certificate), authority.subject),
            announces_delta=find(extensions_of(certificate), x509.FreshestCRL) is not None,
        )
        for certificate, authority in pairwise(path)
    ]


def require_not_revoked(
    person: str,
    links: Sequence[Link],
    lists_of: Callable[[str], Sequence[RevocationList]],
    at: float,
    *,
    expect_list: bool,
    require_deltas: bool = False,
    newest_only: bool = False,
) -> None:
    """A certificate needs a current list if it names one, or if its authority is known to keep one for it.

    With `expect_list`, the holder's certificate needs one in any case. `lists_of` takes an authority's id.
    With `newest_only`, a base list no longer vouches for a certificate once a newer one covers that.
    """
    known = [(link, lists_of(link.issuer_id)) for link in links]
    # 1. No list of its authority revokes it. A serial number is unique there, so every list counts, however old.
    for link, lists in known:
        if any(_revokes(each, link, lists, at) for each in lists):
            whose = Text("the authority behind {person}", person) if link.is_authority else person
            raise CredentialError("revoked", Text("The certificate of {whose} was revoked.", whose))
    for link, lists in known:
        # 2. A current base list speaks for it. A list may forget a certificate once that has expired.
        covering = link.covered_by(lists)
        bases = [each for each in covering if not each.is_delta and each.start <= link.end + CLOCK_SKEW_SECONDS]
        if newest_only:
            bases = [each for each in bases if not any(other.is_newer_than(each) for other in bases)]
        bases = [each for each in bases if not each.is_stale(at)]
        if not bases:
            if covering or link.places is not None or (expect_list and not link.is_authority):
                raise _no_list(person, link, lists, at)
        # 3. So does a current delta, where the authority publishes them.
        elif require_deltas and any(lacks_delta(each, lists, at, link.announces_delta) for each in bases):
            message = Text(
                "No current delta list of {issuer} is at hand, so {person} cannot be checked. | A node reads it "
                "from plugins.x509.revocation_lists.",
                link.issuer.rfc4514_string(),
                person,
            )
            raise CredentialError("stale_status" if any(each.is_delta for each in covering) else "no_status", message)


def lacks_delta(base: RevocationList, lists: Sequence[RevocationList], at: float, announced: bool = False) -> bool:
    """Whether the authority publishes deltas to `base`, and none among its `lists` is current."""
    deltas = [each for each in lists if each.completes(base)]
    expected = announced or base.announces_delta or any(not base.is_newer_than(each) for each in deltas)
    return expected and all(each.is_stale(at) for each in deltas)


def _revokes(listing: RevocationList, link: Link, lists: Sequence[RevocationList], at: float) -> bool:
    if listing.revoked.get(link.serial, float("inf")) > at + CLOCK_SKEW_SECONDS:
        return False
    # A list that was signed after `at` does not show that a hold had ended by then.
    current = [
        each for each in link.covered_by(lists) if each.start <= at + CLOCK_SKEW_SECONDS and not each.is_stale(at)
    ]
    released = any(_releases(each, link.serial, lists) for each in current if _follows(each, listing, link))
    # Only a hold can end. An authority also takes a certificate off its lists for having expired.
    return not (released and link.serial in listing.on_hold)


def _follows(later: RevocationList, listing: RevocationList, link: Link) -> bool:
    """Whether `later` may end a hold in `listing`. Where numbers and dates disagree, the hold stays."""
    ours, theirs = listing.scope.places, later.scope.places
    if link.places is None and ours and theirs and ours.isdisjoint(theirs):
        return False  # The certificate names no partition, but `listing` shows that it is in another.
    return later.is_newer_than(listing) and later.start >= listing.start


def _releases(later: RevocationList, serial: int, lists: Sequence[RevocationList]) -> bool:
    if later.is_delta:
        return serial in later.removed and any(later.completes(base) and later.number >= base.number for base in lists)
    return serial not in later.revoked


def _no_list(person: str, link: Link, lists: Sequence[RevocationList], at: float) -> CredentialError:
    bases = [each for each in lists if not each.is_delta]
    message = Text(
        "No revocation list of {issuer} for {moment} is at hand, so {person} cannot be checked. "
        "| A node reads it from plugins.x509.revocation_lists, one for each key of the authority; "
        "with evidence, add it as an anchor.",
        link.issuer.rfc4514_string(),
        moment(at),
        person,
    )
    hint = Text(
        "The lists at hand are for other certificates: a list's issuingDistributionPoint must be among the "
        "certificate's crlDistributionPoints."
    )
    if link.covered_by(bases):
        return CredentialError("stale_status", message)
    return CredentialError("no_status", joined([message, hint if bases else ""]))

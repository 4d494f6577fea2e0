"""Whether a certificate's names lie where an authority above it allows (RFC 5280, 4.2.1.10)."""

import ipaddress
import re
import unicodedata
from urllib.parse import urlsplit

from cryptography import x509
from cryptography.hazmat import asn1

from kovacs_core.plugin.wording import Text
from kovacs_x509.extensions import ViolationError

_UPN = x509.ObjectIdentifier("1.3.6.1.4.1.311.20.2.3")
_HOST = re.compile(r"[\w-]+(\.[\w-]+)*")
_MAX_COMPARISONS = 1 << 20
_FORMS: dict[object, str] = {
    x509.RFC822Name: Text("email address"),
    x509.DirectoryName: Text("directory name"),
    x509.DNSName: Text("host name"),
    x509.IPAddress: Text("IP address"),
    x509.UniformResourceIdentifier: "URI",
    _UPN: Text("user principal name"),
}


def require_within(constraints: x509.NameConstraints, names: list[x509.GeneralName]) -> None:
    """A constraint binds the names of its own form. A name that cannot be compared with it is refused."""
    permitted, excluded = constraints.permitted_subtrees or [], constraints.excluded_subtrees or []
    if len(names) * (len(permitted) + len(excluded)) > _MAX_COMPARISONS:
        raise ViolationError(Text("it has too many names to compare with the name constraints"))
    for name in names:
        form = _form(name)
        allowed, denied = ([each for each in subtrees if _form(each) == form] for subtrees in (permitted, excluded))
        what = _FORMS.get(form, Text("name of an unusual kind"))
        try:
            # An empty entry holds every name, and would void the entries beside it.
            allowed = [each for each in allowed if not _is_empty(each)] or allowed
            outside = allowed and not any(_is_within(name, each) for each in allowed)
            barred = any(_is_within(name, each) or _wildcard_reaches(name, each) for each in denied)
        except ValueError:
            raise ViolationError(
                Text("one {what} cannot be compared with an authority's name constraints", what)
            ) from None
        if outside or barred:
            raise ViolationError(Text("an authority's name constraints do not allow one {what} in the path", what))


def _form(name: x509.GeneralName) -> object:
    return name.type_id if isinstance(name, x509.OtherName) else type(name)


def _is_empty(subtree: x509.GeneralName) -> bool:
    if isinstance(subtree, x509.DirectoryName):
        return not subtree.value.rdns
    return _form(subtree) in _FORMS and not _text(subtree)


def _is_within(name: x509.GeneralName, subtree: x509.GeneralName) -> bool:
    """An empty subtree holds every name of its form, which is how Windows leaves a form unconstrained."""
    if isinstance(name, x509.DirectoryName):
        prefix = _comparable(subtree.value)
        return _comparable(name.value)[: len(prefix)] == prefix
    if isinstance(name, x509.IPAddress):
        return ipaddress.ip_address(str(name.value)) in subtree.value
    if _form(name) not in _FORMS:
        raise ValueError("an unknown form")
    text, base = _text(name), _text(subtree)
    if not base:
        return True
    if isinstance(name, x509.DNSName):
        host = text.removeprefix("*.")
        return _host_matches(host, base) or text.endswith("." + base.removeprefix("."))
    if isinstance(name, x509.UniformResourceIdentifier):
        return _host_matches(urlsplit(text).hostname or "", base)
    user, _, host = text.partition("@")
    base_user, _, base_host = base.rpartition("@")  # Windows writes a domain as "@example.org".
    return _host_matches(host, base_host) and base_user in ("", user)


def _wildcard_reaches(name: x509.GeneralName, subtree: x509.GeneralName) -> bool:
    return isinstance(name, x509.DNSName) and _text(name) == "*." + _text(subtree).partition(".")[2]


def _host_matches(host: str, base: str) -> bool:
    if not (_HOST.fullmatch(host) and _HOST.fullmatch(base.removeprefix("."))):
        raise ValueError("not a host")
    return host.endswith(base) if base.startswith(".") else host == base


def _text(name: x509.GeneralName) -> str:
    """In lower case, as ids are. Otherwise CEO@example.org would slip past the exclusion of ceo@example.org."""
    return (asn1.decode_der(str, name.value) if isinstance(name, x509.OtherName) else str(name.value)).lower()


def _comparable(name: x509.Name) -> list[set[tuple[x509.ObjectIdentifier, str | bytes]]]:
    return [{(each.oid, _folded(each.value)) for each in part} for part in name.rdns]


def _folded(value: str | bytes) -> str | bytes:
    """Case, spacing and the type of string make no difference to a directory name (RFC 5280, 7.1)."""
    return " ".join(unicodedata.normalize("NFKC", value).casefold().split()) if isinstance(value, str) else value

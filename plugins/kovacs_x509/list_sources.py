"""Reading the revocation lists at one address or path of the profile."""

import re

from cryptography import x509

from kovacs_core.common import web
from kovacs_core.plugin.errors import InvalidInputError, UnavailableError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.text import read_file
from kovacs_core.plugin.wording import Text
from kovacs_x509.encoding import read_lists
from kovacs_x509.revocation_list import MAX_LIST_BYTES


def url_scheme(setting: str) -> str | None:
    found = re.match(r"([a-z][a-z0-9+.-]+)://", setting, re.IGNORECASE)
    return found[1].lower() if found else None


def read_source(host: Host, source: str) -> list[x509.CertificateRevocationList]:
    scheme = url_scheme(source)
    if scheme not in (None, "http", "https"):
        raise InvalidInputError(
            "Kovacs does not read {scheme}:// addresses. $ In plugins.x509.revocation_lists, give the list's "
            "http:// address, or the path of a copy that a scheduled job keeps current.",
            scheme,
        )
    found = read_lists(_download(source) if scheme else read_file(host.path(source), MAX_LIST_BYTES))
    if not found:
        raise InvalidInputError("{source} holds no revocation list. $ Check plugins.x509.revocation_lists.", source)
    return found


def _download(url: str) -> bytes:
    reply = web.get(url, limit=MAX_LIST_BYTES, signed=True)
    if reply.status == 200:
        return reply.body
    remedy = Text("| Check the address.")
    if reply.status == 404 and "+" in url:
        remedy = Text("| Check the address. IIS serves a name with a + only when allowDoubleEscaping is on.")
    elif reply.status in (401, 403):
        remedy = Text("Kovacs does not sign in, so give an address that is open to all, such as one under /CertEnroll.")
    elif 300 <= reply.status < 400:
        remedy = Text("Kovacs follows no redirect, so give the final address.")
    raise UnavailableError("{url} answered with status {status}. {remedy}", url, reply.status, remedy)

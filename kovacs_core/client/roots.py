"""The certificates that the client trusts when it is given none. gRPC alone would know only its own bundle."""

import contextlib
import os
import re
import ssl
from pathlib import Path

from kovacs_core.common.operating_system import WINDOWS
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.text import decode_text, read_file

_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----\n[^-]+-----END CERTIFICATE-----")
_MAX_BYTES = 16 << 20


def system_roots() -> bytes | None:
    """In PEM, from OpenSSL's store, which `SSL_CERT_FILE` and `SSL_CERT_DIR` move. None leaves the choice to gRPC."""
    if os.environ.get("GRPC_DEFAULT_SSL_ROOTS_FILE_PATH"):
        return None
    found, paths = [], ssl.get_default_verify_paths()
    if (chosen := os.environ.get("SSL_CERT_FILE")) and not (found := _certificates(Path(chosen))):
        raise InvalidInputError(f"SSL_CERT_FILE is {chosen}, which holds no certificate in PEM. Correct or unset it.")
    if WINDOWS:  # Python adds Windows' own stores, which is where a company installs its authority.
        found += map(ssl.DER_cert_to_PEM_cert, ssl.create_default_context().get_ca_certs(binary_form=True))
    in_folder = Path(paths.capath).glob("*.[0-9]") if paths.capath else ()
    for path in [*map(Path, filter(None, [paths.cafile])), *in_folder]:
        with contextlib.suppress(InvalidInputError):
            found += _certificates(path)
    return "\n".join(dict.fromkeys(found)).encode() or None


def _certificates(path: Path) -> list[str]:
    return _CERTIFICATE.findall(decode_text(read_file(path, _MAX_BYTES), str(path)))

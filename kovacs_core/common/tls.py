"""Which servers' certificates this machine trusts."""

import ssl

import truststore


def system_trust() -> ssl.SSLContext:
    """Checks a server against the operating system's store, which is where a company installs its own authority.

    On Linux that is OpenSSL's store, so `SSL_CERT_FILE` and `SSL_CERT_DIR` apply.
    """
    return truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)

"""Bytes as a block of text that survives a mail: base64 between a BEGIN line and an END line."""

import base64
import re


def block(raw: bytes, label: str) -> str:
    encoded = base64.b64encode(raw).decode()
    lines = (encoded[start : start + 64] for start in range(0, len(encoded), 64))
    return "\n".join([f"-----BEGIN {label}-----", *lines, f"-----END {label}-----", ""])


def blocks(text: str, label: str) -> list[bytes]:
    """Text around them, line breaks, indents and the marks of a quotation or comment do not matter.

    Raises ValueError if one is damaged.
    """
    found = []
    for rest in re.split(f"-----BEGIN {label}-----", text, flags=re.IGNORECASE)[1:]:
        encoded, *after = re.split(f"-----END {label}-----", rest, flags=re.IGNORECASE)
        if not after:
            raise ValueError("a block without an end")
        found.append(base64.b64decode(re.sub(r"[\s>#]", "", encoded), validate=True))
    return found

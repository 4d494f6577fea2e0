"""What a node and the issuer tell each other at enrolment."""

import hashlib
import re
import time
from typing import Literal

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from pydantic import Field, ValidationError

from kovacs_core.plugin.wording import Text
from kovacs_idp import did_key, tokens
from kovacs_idp.tokens import Shape, Token, malformed

ENROL_PATH = "/v1/enrol"
_REQUEST_TYPE = "kovacs-request+jwt"
RedirectHost = Literal["127.0.0.1", "localhost"]


class SignOn(Shape):
    """Where to sign in: the issuer's answer to a GET. Older issuers and nodes know only the first five members."""

    version: Literal[1] = 1
    provider: str
    client_id: str
    tool_audience: str
    tool_scope: str
    client_secret: str = Field("", repr=False)
    device_codes: bool = True
    device_client_id: str = ""
    device_client_secret: str = Field("", repr=False)
    redirect_host: RedirectHost = "127.0.0.1"
    redirect_port: int = Field(0, ge=0, le=65535)


class SignIn(Shape):
    """What the sign-on service gave to whoever signed in. A tool has an access token alone."""

    id_token: str = Field("", repr=False)
    access_token: str = Field("", repr=False, pattern=r"^[!-~]*$")
    salt: str = ""

    @property
    def token(self) -> str:
        return self.id_token or self.access_token

    @property
    def digest(self) -> str:
        # The signature is left out, because the same one can be encoded in several ways.
        return hashlib.sha256(self.token.rpartition(".")[0].encode()).hexdigest()


def nonce(did: str, salt: str) -> str:
    """The sign-on service copies this into the ID token, which is then good for one key alone."""
    return hashlib.sha256(f"kovacs/idp/1/nonce\0{did}\0{salt}".encode()).hexdigest()


class Application(Shape):
    """What a node posts."""

    version: Literal[1] = 1
    request: str
    sign_in: SignIn


class KeyRequest(Shape):
    """Proof that whoever asks for a credential has the key."""

    version: Literal[1]
    did: str = Field(alias="iss")
    id: str = Field(alias="sub")
    issuer: str = Field(alias="aud")
    token_digest: str

    @staticmethod
    def sign(key: Ed25519PrivateKey, person: str, issuer: str, token_digest: str = "") -> str:
        payload = {"iss": did_key.encode(key.public_key()), "sub": person, "aud": issuer, "iat": int(time.time())}
        return tokens.sign(_REQUEST_TYPE, {"version": 1, **payload, "token_digest": token_digest}, key)

    @classmethod
    def verified(cls, text: str) -> "KeyRequest":
        token = Token.parse(unwrapped(text), Text("enrolment request"), [_REQUEST_TYPE])
        request = token.payload(cls)
        try:
            key = request.key
        except ValueError:
            raise malformed(token.what) from None
        token.require_signature(tokens.as_jwk(key))
        return request

    @property
    def key(self) -> Ed25519PublicKey:
        return did_key.decode(self.did)


class Grant(Shape):
    """The issuer's answer. With the status list in it, the node can check others at once."""

    version: Literal[1] = 1
    credential: str
    status_list: str

    @classmethod
    def parse(cls, text: str) -> "Grant":
        try:
            return cls.model_validate_json(unwrapped(text))
        except ValidationError:
            raise malformed(Text("answer of an issuer")) from None


def unwrapped(text: str) -> bytes:
    """Mail programs break long lines, and none of our tokens holds white space."""
    return re.sub(r"\s", "", text).encode(errors="replace")

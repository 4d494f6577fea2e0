"""What has become of the version that the user agreed to, in the light of all that her node has seen since."""

import contextlib

from kovacs_core.model.council import Council
from kovacs_core.profile import plain_words
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.council import CouncilSettings, named_keys
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.known import approved, approved_keys
from kovacs_core.protocol.signed_profile import SignedProfile


def is_disowned(agreed: SignedProfile, bundle: ProfileBundle) -> bool:
    """Neither its key nor its history is the company's, so it may be a thief's, with his anchors and his servers."""
    current = bundle.countersigned.version if bundle.countersigned else bundle.latest
    return agreed.key not in approved_keys(bundle).keys and not current.follows(agreed)


def bypasses_council(agreed: SignedProfile, bundle: ProfileBundle) -> bool:
    """It is neither countersigned, nor from before there was a council."""
    signature = bundle.countersigned
    return signature is not None and not (signature.approves(agreed) or signature.predates(agreed))


def withdrawn_in_evidence(agreed: SignedProfile, bundle: ProfileBundle) -> frozenset[str]:
    """Past its council, a company can make nodes refuse. It cannot void the evidence that people hold against it."""
    counts = not (is_disowned(agreed, bundle) or bypasses_council(agreed, bundle))
    versions = (agreed if counts else None, approved(bundle))
    return frozenset(key for version in versions if version for key in version.withdrawn)


def council_of(agreed: CompanyLayer | None, bundle: ProfileBundle) -> Council | None:
    """Without `agreed`, this is the council's own node, and what it has countersigned stands for its consent."""
    if (signature := bundle.countersigned) is None:
        return None
    version, record = agreed.signed if agreed else signature.version, ""
    if named_keys(version) in signature.council.sets:
        with contextlib.suppress(ValueError):
            record = CouncilSettings(record=plain_words.council_section(version).get("record", "")).record
    shown = plain_words.council(signature)
    return Council(shown.title, shown.id, shown.fingerprint, signature.council.keys, record)

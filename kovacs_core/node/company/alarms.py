"""What a company, or the thief of a key, has provably done: finding it, and saying it. The caller holds one lock."""

from collections.abc import Iterator

from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.node.company.proofs import ProfileProofs, Proof
from kovacs_core.plugin.wording import Action, Text, joined
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.known import Known, approved_keys
from kovacs_core.profile.merging import Finding
from kovacs_core.profile.standing import bypasses_council, is_disowned
from kovacs_core.protocol.signed_profile import SignedProfile

HEADLINE = Text("Your company's profile needs your attention.")


def keep_proof_of_difference(
    proofs: ProfileProofs,
    agreed: SignedProfile | None,
    before: Known,
    after: Known,
    theirs: ProfileBundle,
    findings: frozenset[Finding],
) -> None:
    # What a replaced key has signed may be a thief's work, and says nothing about the company.
    keys = approved_keys(after.bundle)
    ours = [each for each in (agreed, *_versions(before.bundle)) if each and each.key in keys.keys]
    for new in (each for each in _versions(theirs) if each.key in keys.keys):
        for old in (each for each in ours if each.forks_from(new)):
            proofs.keep(Proof.FORK, ProfileBundle(old, keys), ProfileBundle(new, keys))
    if Finding.FORKED_COMPANY_KEYS in findings:
        proofs.keep(Proof.FORKED_KEYS, before.bundle, theirs)
    if before.rivals != after.rivals and findings & {Finding.OTHER_COUNCIL, Finding.FORKED_COUNCIL_KEYS}:
        proofs.keep(Proof.RIVAL, before.bundle, theirs)


def keep_proof_against(proofs: ProfileProofs, agreed: SignedProfile, before: Known, after: Known) -> None:
    """The next version may replace the agreed one by itself, and must not take the alarm with it."""
    history = before.bundle.company
    own = ProfileBundle(agreed, history) if agreed.key in history.keys else ProfileBundle.of(agreed)
    if is_disowned(agreed, after.bundle):
        proofs.keep(Proof.DISOWNED, own, after.bundle)
    elif bypasses_council(agreed, after.bundle):
        proofs.keep(Proof.BYPASS, own, after.bundle)


def raised(proofs: ProfileProofs, agreed: SignedProfile | None, known: Known) -> Iterator[Notice]:
    if proofs.is_recent(Proof.FORK):
        text = Text(
            "Your company has signed different profiles for different people, so someone was singled out. "
            "The proof is in the folder {folder}. Show it to your works council.",
            proofs.folder(Proof.FORK),
        )
        yield Notice(Topic.COMPANY, "fork", text, Gravity.ATTENTION, headline=HEADLINE)
    if proofs.is_recent(Proof.FORKED_KEYS):
        text = Text(
            "Your company's keys were changed in two different ways, so one of them may be stolen. "
            "The proof is in the folder {folder}. Show it to your company and your works council.",
            proofs.folder(Proof.FORKED_KEYS),
        )
        headline = Text("One of your company's keys may be stolen.")
        yield Notice(Topic.COMPANY, "forked keys", text, Gravity.ATTENTION, headline=headline)
    if agreed and is_disowned(agreed, known.bundle):
        text = Text(
            "You agreed to version {serial}, whose key is not or no longer your company's, and which is not in its "
            "history. It may be a thief's. No dataset leaves until you agree to the current version. "
            "The proof is in the folder {folder}. $ See `kovacs company show`.",
            agreed.serial,
            proofs.folder(Proof.DISOWNED),
            action=Action.OPEN_COMPANY,
        )
        headline = Text("The profile that you agreed to may be a thief's.")
        yield Notice(Topic.COMPANY, "disowned", text, Gravity.PROBLEM, headline=headline)
    elif proofs.is_recent(Proof.BYPASS) or (agreed and bypasses_council(agreed, known.bundle)):
        text = Text(
            "You were given a profile that your works council has not countersigned, and agreed to it. "
            "Now only what the council allows leaves. The proof is in the folder {folder}. Show it to your council.",
            proofs.folder(Proof.BYPASS),
        )
        headline = Text("Your works council was bypassed.")
        yield Notice(Topic.COMPANY, "bypassed", text, Gravity.ATTENTION, headline=headline)
    if known.rivals:
        yield _about_rivals(proofs, known)


def _about_rivals(proofs: ProfileProofs, known: Known) -> Notice:
    ours = known.bundle.countersigned
    if ours and all(each.council.forks_from(ours.council) for each in known.rivals):
        cause = Text("Your works council's keys were changed in two different ways, so one of them may be stolen.")
    else:
        cause = Text("Your company's profile was countersigned by a works council that your node does not go by.")
    effect = Text("No dataset leaves for now.") if known.is_overrun else Text("Only what each council allows leaves.")
    remedy = Text(
        "The proof is in the folder {folder}. | Ask your council for its fingerprint, in person. "
        "$ Then give it to `kovacs company confirm-council`.",
        proofs.folder(Proof.RIVAL),
        action=Action.OPEN_COMPANY,
    )
    key = "rivals " + " ".join(sorted(each.council.hashes[-1].hex()[:16] for each in known.rivals))
    headline = Text("Someone may be posing as your works council.")
    return Notice(Topic.COMPANY, key, joined([cause, effect, remedy]), Gravity.ATTENTION, headline=headline)


def _versions(bundle: ProfileBundle) -> list[SignedProfile]:
    return Known(bundle).versions

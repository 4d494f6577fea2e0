"""Why a roster from a file does not count."""

from kovacs_core.node.roster.choice import Choice, Signers
from kovacs_core.plugin.errors import RefusedError
from kovacs_core.plugin.wording import Text
from kovacs_core.protocol.roster import Head


def require_signers(head: Head, signers: Signers) -> None:
    if signers.is_countersigned(head):
        return
    require_company_key(head, signers)
    if signers.council and head.council_key in signers.council.all_keys:
        raise RefusedError(
            Text("That roster is countersigned with a key that the council has replaced. | Ask it for a new file.")
        )
    if head.council_key:
        raise RefusedError(
            Text(
                "That roster is countersigned with a key that is not your council's, as far as your node knows. "
                "| Take your company's latest profile first. If that does not help, tell your works council."
            )
        )


def require_company_key(head: Head, signers: Signers) -> None:
    if head.key not in signers.company.all_keys:
        raise RefusedError(
            "That roster is signed with the key {fingerprint}, which is not your company's. "
            "| If the company has a new key, take its latest profile first.",
            head.fingerprint,
        )
    if not signers.is_current(head):
        raise RefusedError(
            "That roster is signed with the key {fingerprint}, which is no longer your company's. "
            "| Ask your company for its current roster.",
            head.fingerprint,
        )


def require_taken(head: Head, choice: Choice) -> None:
    if choice.latest is None or head.digest in {each.digest for each in choice.passed_on}:
        return
    raise not_later(head, choice.latest)


def not_later(head: Head, known: Head) -> RefusedError:
    if head.serial == known.serial:
        return RefusedError(
            "Your node has another roster with the serial {serial}. | Ask the company to sign a new one.", head.serial
        )
    return RefusedError(
        "That roster has the serial {serial}, and your node knows {serial2}. It takes only a later one.",
        head.serial,
        known.serial,
    )

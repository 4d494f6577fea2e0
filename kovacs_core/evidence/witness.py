"""Whether the council witnessed an entry, by the proof in the evidence. That never changes a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.protocol.checkpoint import Checkpoint
from kovacs_core.protocol.delegation import Delegation
from kovacs_core.protocol.evidence import Examined, entry_fault
from kovacs_core.protocol.key_history import KeyHistory
from kovacs_core.tlog.proof import Proof
from kovacs_core.tlog.tree import includes

_ABSENT = Text("The evidence holds no proof that a council witnessed its entry. That says nothing against it.")


@dataclass(frozen=True)
class Witnessing:
    time: datetime | None
    """By when the entry was in the record. None unless that is proven, and of the entry that was signed."""
    sentence: str
    under_former_key: bool = False


def witnessing(files: Sequence[tuple[str, Examined]], councils: Sequence[KeyHistory]) -> Witnessing:
    """Of the named files of one usage. One side's missing or damaged proof takes nothing from the other's."""
    examined = [each for _, each in files]
    found = [(name, _check(each, examined, councils)) for name, each in files if each.evidence.record_proof]
    if not found:
        return Witnessing(None, _ABSENT)
    # A former key may have been stolen, and its thief can sign any time. So a current key's word comes first.
    times = [(each.under_former_key, each.time) for _, each in found if each.time]
    former, time = min(times, default=(False, None))
    if len(files) == 1:
        return found[0][1]
    return Witnessing(time, joined(Text("{name}: {description}", name, each.sentence) for name, each in found), former)


def _check(file: Examined, files: Sequence[Examined], councils: Sequence[KeyHistory]) -> Witnessing:
    # 1. The proof leads from this very entry to a checkpoint that the delegation's two keys have signed.
    try:
        delegation, proof = (
            Delegation.from_bytes(file.evidence.delegation),
            Proof.from_bytes(file.evidence.record_proof),
        )
        checkpoint = Checkpoint.open(proof.checkpoint, delegation)
        if not (
            file.entry and includes(checkpoint.root, checkpoint.size, proof.index, file.evidence.entry, proof.path)
        ):
            raise ValueError("a proof of something else")
    except (KovacsError, ValueError):
        return Witnessing(
            None,
            Text(
                "The proof that a council witnessed the entry is damaged, in a newer format, or of another entry. "
                "| Ask its holder to export the evidence again."
            ),
        )
    # 2. The delegation is by the verifier's council.
    if not councils:
        return Witnessing(
            None,
            Text(
                "The evidence holds a proof that a council witnessed the entry. It cannot be checked, since you gave "
                "no profile that a council has countersigned. | Get that profile from the council."
            ),
        )
    if (council := next((each for each in councils if delegation.key in each.all_keys), None)) is None:
        return Witnessing(
            None,
            Text(
                "The proof that the entry was witnessed is of another council than yours, or under a key that is newer "
                "than your profile. | Get the latest profile from the council."
            ),
        )
    time, former = datetime.fromtimestamp(checkpoint.time_ms // 1000, UTC), delegation.key not in council.keys
    # 3. The entry says what was signed. Anyone can have a false one recorded, and its time must not count.
    differs = bool(entry_fault(file, files))
    sentences = [
        Text(
            "The council with the fingerprint {council} had witnessed the entry by {time}.",
            council.fingerprints[-1],
            time,
        )
    ]
    if differs:
        sentences.append(Text("But that entry differs from what was signed, so the usage does not count as witnessed."))
    if former:
        sentences.append(
            Text("The proof rests on a former key of the council. | Ask the council whether that key was stolen.")
        )
    return Witnessing(None if differs else time, joined(sentences), former)

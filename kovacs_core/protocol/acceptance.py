"""Whether a request is acceptable. Both nodes and the verifier decide that here, from the transcript alone.

So no data leave, and no usage is rectified, on a request that a verifier with the node's anchors would reject.
"""

import copy
from collections.abc import Sequence

from kovacs_core.model.stop_reason import Reason
from kovacs_core.model.usage import Role
from kovacs_core.plugin.identity import Anchor, Claim, CredentialError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.proto.evidence_pb2 import Transcript
from kovacs_core.protocol.handshake import DistrustError, Party
from kovacs_core.protocol.record import Record
from kovacs_core.protocol.stops import StopError
from kovacs_core.protocol.verify_transcript import Schemes, check_opening, credential_in

MAX_CONTEXT_BYTES = 6 << 20
"""Two of them, and the rest of the evidence, must fit into its file."""


def judge(record: Record, role: Role, schemes: Schemes, anchors: Sequence[Anchor]) -> Claim:
    """Who that party was at the request's time, by the anchors and the stored context. Else raise CredentialError."""
    transcript, credential = record.transcript, record.credential(role)
    context = transcript.owner_context if role is Role.OWNER else transcript.consumer_context
    at = record.request.time_ms / 1000
    return schemes[credential.scheme].verify_offline(credential.content, context, anchors, at)


def accept(opening: Transcript, me: Party, my_role: Role) -> Transcript:
    """Add today's contexts to a transcript that has its request, and judge the result. That is what must be stored."""
    record = Record(copy.copy(opening))
    check_opening(record, me.schemes)
    add_contexts(record.transcript, me)
    for role in (my_role.other, my_role):
        credential = record.credential(role)
        try:
            if (anchors := me.anchors(credential.scheme)) is not None:
                judge(record, role, me.schemes, anchors)
            elif role is not my_role:
                # Without an authority, a verifier goes by cards of its own choice. Our own trust stands in for those.
                me.identities[credential.scheme].verify(credential.content, record.request.time_ms / 1000)
        except CredentialError as error:
            raise (OwnCredentialError(error, my_role) if role is my_role else DistrustError([error])) from None
    return record.transcript


def add_contexts(transcript: Transcript, me: Party) -> None:
    transcript.owner_context = _context(me, credential_in(transcript.owner_proof))
    transcript.consumer_context = _context(me, credential_in(transcript.consumer_proof))


class OwnCredentialError(StopError):
    """A verifier would not accept this node's own name. That may pass, so a request that waits goes on waiting."""

    def __init__(self, problem: CredentialError, role: Role) -> None:
        reason = problem.reason.replace("_", " ")
        if role is Role.OWNER:
            detail = Text("The owner's own credential would not hold in evidence ({reason}). | Tell them.", reason)
        else:
            detail = Text("The consumer's own credential would not hold in evidence ({reason}).", reason)
        super().__init__(Reason.BUSY, detail)


def _context(me: Party, credential: pb.Credential) -> bytes:
    context = me.identities[credential.scheme].context(credential.content)
    return context if len(context) <= MAX_CONTEXT_BYTES else b""

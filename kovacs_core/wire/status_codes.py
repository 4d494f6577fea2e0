"""Which gRPC status code stands for which error."""

from grpc import StatusCode

from kovacs_core.plugin import errors

CODES: dict[type[errors.KovacsError], StatusCode] = {
    errors.InvalidInputError: StatusCode.INVALID_ARGUMENT,
    errors.NotFoundError: StatusCode.NOT_FOUND,
    errors.RefusedError: StatusCode.PERMISSION_DENIED,
    errors.LimitError: StatusCode.RESOURCE_EXHAUSTED,
    errors.StateError: StatusCode.FAILED_PRECONDITION,
    errors.UnavailableError: StatusCode.UNAVAILABLE,
    errors.AbortedError: StatusCode.ABORTED,
    errors.CorruptError: StatusCode.DATA_LOSS,
}


def code_for(error: errors.KovacsError) -> StatusCode:
    return next((code for kind, code in CODES.items() if isinstance(error, kind)), StatusCode.UNKNOWN)


ANSWERED = ("kovacs-answered", "1")
"""A trailer on the node's own errors. UNAVAILABLE with it is about a peer or the ledger, and without it the node."""
TEXT = "kovacs-text-bin"
"""A trailer with the error as a Text."""

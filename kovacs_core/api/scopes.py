"""Which scopes each call needs. One that is not listed needs `admin`, as does ConnectDataset, which reads any path."""

from contextvars import ContextVar

from kovacs_core.model.access import Scope
from kovacs_core.plugin.errors import RefusedError

_CALLS: dict[tuple[Scope, ...], str] = {
    (): "GetCard VerifyPseudonym ListDatasets",
    (Scope.REQUEST,): "RequestData",
    # A token that could only request must not overwrite owners' rows.
    (Scope.REQUEST, Scope.DATA): "SendRows ListSentRows CancelSentRows",
    (Scope.LOG,): """GetStatus CheckNode ListUsages GetUsage WatchUsages ExportLog AuditLog ExportEvidence
        ExportErasures VerifyEvidence ListBudgets ListWaiting ListPeers ReadLedger VerifyLedger SummarizeUsages
        GetStakes ListMessages ListUnread GetCompany""",
    (Scope.DATA,): "PutDatum ListData RemoveDatum ListOwnDatasets DisconnectDataset",
    (Scope.DATA, Scope.LOG): "ShowDatum GetKeptCopy",
    (Scope.RIGHTS,): """EraseUsage RectifyUsage ListPetitions AnswerPetition WithdrawProposal SetHold ProvePseudonym
        ListRules AddRule RemoveRule CheckRules ResetBudget ListApprovals AnswerApproval SendMessage MarkRead""",
}
_SCOPES = {f"/kovacs.v1.NodeService/{call}": scopes for scopes, calls in _CALLS.items() for call in calls.split()}

CALLER: ContextVar[tuple[Scope, ...]] = ContextVar("caller", default=(Scope.ADMIN,))
"""The scopes of whoever makes the current call. Without a token, that is the node's own user."""


def needed(method: str) -> tuple[Scope, ...]:
    if method.startswith(("/grpc.health.", "/grpc.reflection.")):
        return ()
    return _SCOPES.get(method, (Scope.ADMIN,))


def caller_may(scope: Scope) -> bool:
    return bool({scope, Scope.ADMIN} & set(CALLER.get()))


def require(*scopes: Scope) -> None:
    for scope in scopes:
        if not caller_may(scope):
            raise RefusedError(f"This token lacks the scope {scope}. Make one that has it.")

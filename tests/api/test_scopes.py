"""What a token must allow for each call."""

from kovacs_core.api.scopes import needed
from kovacs_core.api.service import NodeService
from kovacs_core.proto import node_pb2
from tests.support.cheater import acting_as

RELEASED = {
    "": """GetCard VerifyPseudonym ListDatasets""",
    "request": """RequestData""",
    "request data": """SendRows ListSentRows CancelSentRows""",
    "log": """GetStatus CheckNode ListUsages GetUsage WatchUsages ExportLog AuditLog ExportEvidence
        ExportErasures VerifyEvidence ListBudgets ListWaiting ListPeers ReadLedger VerifyLedger
        SummarizeUsages GetStakes ListMessages ListUnread GetCompany""",
    "data": """PutDatum ListData RemoveDatum ListOwnDatasets DisconnectDataset RemoveSource""",
    "data log": """ShowDatum GetKeptCopy""",
    "rights": """EraseUsage RectifyUsage ListPetitions AnswerPetition WithdrawProposal SetHold ProvePseudonym
        ListRules AddRule RemoveRule CheckRules ResetBudget ListApprovals AnswerApproval SendMessage
        MarkRead""",
}
"""As in release 0.2.0, where every other call needs `admin`."""
ADDED_SINCE = {"WithdrawErasure": ["rights"], "ListNames": ["log"], "WaitForOwners": ["request"]}
ADDED_SINCE |= {"AcceptProvidedRows": ["data"]}
ADDED_SINCE |= {"GetAgreement": [], "GetRoster": [], "ListOwnFigures": ["data", "log"], "Sum": ["request"]}
ADDED_SINCE |= {"GetRecordStatus": ["log"], "GetWitnessing": ["log"], "GetOwnKey": []}
ADDED_SINCE |= {call: ["request"] for call in ("AddReport", "ListReports", "ListReportResults", "ChangeReport")}
ADDED_SINCE |= {"RemoveReport": ["request"], "NotePlace": ["request"], "ListObjections": ["log"]}
ADDED_SINCE |= {"ListDeletionTasks": ["log"], "DecideObjection": ["rights"], "FinishDeletionTasks": ["rights"]}


async def test_every_call_has_a_handler_which_needs_the_scopes_that_it_always_has(make_company):
    expected = {call: scopes.split() for scopes, calls in RELEASED.items() for call in calls.split()}
    calls = node_pb2.DESCRIPTOR.services_by_name["NodeService"].methods_by_name
    async with acting_as(make_company("alice", start=False).people[0]) as node:
        handlers = vars(NodeService(node))
    found = {call: list(needed(f"/kovacs.v1.NodeService/{call}", handler)) for call, handler in handlers.items()}
    assert found == {call: ["admin"] for call in calls} | expected | ADDED_SINCE

"""The Python client of a Kovacs node. docs/api.md is its guide."""

from kovacs_core.client.async_client import AsyncClient
from kovacs_core.client.client import Client
from kovacs_core.client.connection import NodeDownError
from kovacs_core.client.values import (
    Address,
    Budget,
    Change,
    DataListing,
    Datum,
    Delivery,
    EntryFinding,
    IdentityStatus,
    LedgerReport,
    LedgerStatus,
    MissingOwnersWarning,
    OwnerResult,
    Page,
    Peer,
    PluginStatus,
    Progress,
    PublicEntry,
    Result,
    Stage,
    Status,
    TeamTable,
    WaitingRequest,
)
from kovacs_core.model.access import Scope, Token, TokenLimits
from kovacs_core.model.agreement import AgreedPurpose, Agreement
from kovacs_core.model.approval import Approval, ApprovalState
from kovacs_core.model.backup_schedule import BackupSchedule
from kovacs_core.model.check import Check
from kovacs_core.model.company import AgreementTerm, CompanyCouncil, CompanyProfile, DatasetTerm, ProfileUpdate
from kovacs_core.model.council_desk import CouncilDesk, CouncilSigning, VersionReview
from kovacs_core.model.dataset import (
    Connected,
    Dataset,
    OwnDataset,
    Preview,
    Provided,
    SendReport,
    SendState,
    SentRows,
    SourceState,
    SourceTrial,
)
from kovacs_core.model.deletion import DeletionTask, Objection
from kovacs_core.model.figure import OwnFigure
from kovacs_core.model.group import Asker, ChangedKey, Group, GroupPage
from kovacs_core.model.joining import JoiningReview
from kovacs_core.model.keeping import Keeping
from kovacs_core.model.kept_report import KeptReport, ReportAction, ReportOrder, ReportPeriod, ReportResult
from kovacs_core.model.member import Member
from kovacs_core.model.message import Message, MessageKind, MessageState, Unread
from kovacs_core.model.names import Named, Names
from kovacs_core.model.notice import Notice
from kovacs_core.model.notifications import NotificationMode, Notifications
from kovacs_core.model.policy import Decision, Effect, Policy, Rule, RuleReview, RuleTrial
from kovacs_core.model.report import EvidenceReport, ProvenDatum, SeenFile, Signer, Verdict
from kovacs_core.model.rights import Audit, AuditFinding, AuditProblem, Petition, Right, RightsState, Stakes
from kovacs_core.model.roster import Move, Position, Roster, RosterReview, RosterState
from kovacs_core.model.selection import Selection
from kovacs_core.model.statistic import Period, Statistic
from kovacs_core.model.sum import MissingMember, TeamSum
from kovacs_core.model.usage import Count, ExportFormat, Kind, LedgerState, Outcome, Role, Summary, Usage, UsageFilter
from kovacs_core.model.witness import CouncilAlarm, RecordDay, RecordStatus
from kovacs_core.model.witnessing import Witnessing, WitnessState
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.connection import Answer, Offered, Outline, Question
from kovacs_core.plugin.errors import (
    AbortedError,
    CorruptError,
    InvalidInputError,
    KovacsError,
    LimitError,
    NotFoundError,
    RefusedError,
    StateError,
    UnavailableError,
)

__all__ = [
    "AbortedError",
    "Address",
    "AgreedPurpose",
    "Agreement",
    "AgreementTerm",
    "Answer",
    "Approval",
    "ApprovalState",
    "Asker",
    "AsyncClient",
    "Audit",
    "AuditFinding",
    "AuditProblem",
    "BackupSchedule",
    "Budget",
    "Change",
    "ChangedKey",
    "Check",
    "Client",
    "ColumnType",
    "CompanyCouncil",
    "CompanyProfile",
    "Connected",
    "CorruptError",
    "CouncilAlarm",
    "CouncilDesk",
    "CouncilSigning",
    "Count",
    "DataListing",
    "Dataset",
    "DatasetTerm",
    "Datum",
    "Decision",
    "DeletionTask",
    "Delivery",
    "Effect",
    "EntryFinding",
    "EvidenceReport",
    "ExportFormat",
    "Group",
    "GroupPage",
    "IdentityStatus",
    "InvalidInputError",
    "JoiningReview",
    "Keeping",
    "KeptReport",
    "Kind",
    "KovacsError",
    "LedgerReport",
    "LedgerState",
    "LedgerStatus",
    "LimitError",
    "Member",
    "Message",
    "MessageKind",
    "MessageState",
    "MissingMember",
    "MissingOwnersWarning",
    "Move",
    "Named",
    "Names",
    "NodeDownError",
    "NotFoundError",
    "Notice",
    "NotificationMode",
    "Notifications",
    "Objection",
    "Offered",
    "Outcome",
    "Outline",
    "OwnDataset",
    "OwnFigure",
    "OwnerResult",
    "Page",
    "Peer",
    "Period",
    "Petition",
    "PluginStatus",
    "Policy",
    "Position",
    "Preview",
    "ProfileUpdate",
    "Progress",
    "ProvenDatum",
    "Provided",
    "PublicEntry",
    "Question",
    "RecordDay",
    "RecordStatus",
    "RefusedError",
    "ReportAction",
    "ReportOrder",
    "ReportPeriod",
    "ReportResult",
    "Result",
    "Right",
    "RightsState",
    "Role",
    "Roster",
    "RosterReview",
    "RosterState",
    "Rule",
    "RuleReview",
    "RuleTrial",
    "Scope",
    "SeenFile",
    "Selection",
    "SendReport",
    "SendState",
    "SentRows",
    "Signer",
    "SourceState",
    "SourceTrial",
    "Stage",
    "Stakes",
    "StateError",
    "Statistic",
    "Status",
    "Summary",
    "TeamSum",
    "TeamTable",
    "Token",
    "TokenLimits",
    "UnavailableError",
    "Unread",
    "Usage",
    "UsageFilter",
    "Verdict",
    "VersionReview",
    "WaitingRequest",
    "WitnessState",
    "Witnessing",
]

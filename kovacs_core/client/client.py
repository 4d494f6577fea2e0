"""The blocking client."""

import io
import json
import os
import unicodedata
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime
from typing import Any, BinaryIO, Self

from kovacs_core.client.agreement import AgreementClient
from kovacs_core.client.company import CompanyClient
from kovacs_core.client.connection import Connection, purpose_message
from kovacs_core.client.council_desk import CouncilDeskClient
from kovacs_core.client.datasets import DatasetClient
from kovacs_core.client.deletions import DeletionClient
from kovacs_core.client.figures import FigureClient
from kovacs_core.client.groups import GroupClient
from kovacs_core.client.inbox import InboxClient
from kovacs_core.client.joining import JoiningClient
from kovacs_core.client.members import MemberClient
from kovacs_core.client.reports import ReportClient
from kovacs_core.client.rights import RightsClient
from kovacs_core.client.roster import RosterClient
from kovacs_core.client.sources import SourceClient
from kovacs_core.client.sums import SumClient
from kovacs_core.client.team import ask_all, events_of
from kovacs_core.client.values import (
    Budget,
    Change,
    DataListing,
    Datum,
    Delivery,
    LedgerReport,
    MissingOwnersWarning,
    OwnerResult,
    Page,
    Peer,
    Progress,
    PublicEntry,
    Result,
    Status,
    TeamTable,
    WaitingRequest,
)
from kovacs_core.client.witness import WitnessClient
from kovacs_core.export.table import OwnerRows, arrow_table, require_arrow, rows_metadata
from kovacs_core.model.access import Scope, Token, TokenLimits, check_limitable
from kovacs_core.model.check import Check
from kovacs_core.model.names import Names
from kovacs_core.model.selection import Selection, as_asked, missing_columns, parse_selection, require_dataset
from kovacs_core.model.stated import with_on_behalf_of
from kovacs_core.model.usage import ExportFormat, Kind, Summary, Usage, UsageFilter
from kovacs_core.model.witnessing import Witnessing
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, RefusedError, StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.proto.witnessing_pb2 import GetWitnessingRequest
from kovacs_core.wire.enums import to_number
from kovacs_core.wire.messages import message_of, value_of
from kovacs_core.wire.usages import filter_message, timestamp

_CHUNK_BYTES = 512 * 1024
_ALL = UsageFilter()


def _collect(events: Iterable[Progress | Usage | Datum | bytes]) -> Delivery:
    usages, pieces = [], dict[str, list[bytes]]()
    for event in events:
        if isinstance(event, Usage):
            usages.append(event)
        elif isinstance(event, Datum):
            current = pieces[event.name] = []
        elif isinstance(event, bytes):
            current.append(event)
    return Delivery(usages[0], {name: b"".join(chunks) for name, chunks in pieces.items()})


def _renamed(events: Iterable[Any], names: Mapping[str, str]) -> Iterator[Any]:
    """Each datum under the name that the caller gave, which lacks the purpose."""
    known = {unicodedata.normalize("NFC", asked): name for asked, name in names.items() if asked != name}
    for event in events:
        yield replace(event, name=known.get(event.name, event.name)) if isinstance(event, Datum) else event


def _limit(names: str | Iterable[str] | None) -> tuple[str, ...]:
    if names is None:
        return ()
    if listed := (names,) if isinstance(names, str) else tuple(names):
        return listed
    raise InvalidInputError(Text("A token's list of datasets or purposes is empty. | Name one, or leave the list out."))


class Client(
    RightsClient,
    DatasetClient,
    AgreementClient,
    RosterClient,
    SumClient,
    ReportClient,
    DeletionClient,
    FigureClient,
    GroupClient,
    SourceClient,
    InboxClient,
    CompanyClient,
    JoiningClient,
    CouncilDeskClient,
    MemberClient,
    WitnessClient,
):
    """Talks to the node in `home` (by default KOVACS_HOME), or with a `token` to one at a TCP `address`.

    TLS is used off loopback, and wherever `tls_roots` gives the certificates to trust, in PEM. Threads may share a
    client. Every failure is a `KovacsError` whose message names the cause and the remedy. With `texts`, the node's
    messages come as `Text`, with their parts and codes, and not as plain strings.
    """

    def __init__(
        self,
        home: str | os.PathLike[str] | None = None,
        *,
        address: str | None = None,
        token: str | None = None,
        tls_roots: bytes | None = None,
        texts: bool = False,
    ) -> None:
        self._connection = Connection(home, address, token, tls_roots, texts)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection. Leaving a `with` block does this."""
        self._connection.close()

    def status(self) -> Status:
        """How the node, its ledger and its credentials are doing, with anything that needs attention."""
        return value_of(Status, self._connection.call(self._stub.GetStatus, pb.GetStatusRequest()))

    def check(self) -> list[Check]:
        """Have the node dial its own listeners, write to its disk and list each source, and report how each went."""
        response = self._connection.call(self._stub.CheckNode, pb.CheckNodeRequest())
        return [value_of(Check, each) for each in response.checks]

    def stop_node(self) -> None:
        """Ask the node to stop once its running exchanges have ended. Returns without waiting for that."""
        self._connection.call(self._stub.StopNode, pb.StopNodeRequest())

    def restart_service(self) -> bool:
        """As `stop_node`, but a node that systemd or launchd runs then starts again. Returns whether it will."""
        return self._connection.call(self._stub.StopNode, pb.StopNodeRequest(restart_service=True)).restarts

    def card(self) -> str:
        """Your contact card as text, to give to others."""
        return self._connection.call(self._stub.GetCard, pb.GetCardRequest()).card

    def request(
        self,
        owner: str,
        data: str | Selection | Sequence[str | Selection],
        justification: str,
        *,
        tool: str = "",
        kind: Kind | str = Kind.DIRECT,
        idempotency_key: str = "",
        wait: bool = False,
        purpose: str = "",
        on_behalf_of: str = "",
    ) -> Delivery:
        """Get one or more data from one owner, in memory. The owner sees your id, `justification`, `tool` and `kind`.

        A repeat with the same `idempotency_key` returns the same delivery, and makes no second usage. With `wait`,
        keep retrying while the owner is offline or has yet to approve. That requires `idempotency_key`.
        `purpose` names one of the works agreement's, for datasets only. It becomes part of what you sign.
        A tool that several people use gives the id of the one who asks as `on_behalf_of`. The owner sees that too.
        """
        return _collect(
            self.stream(
                owner,
                data,
                justification,
                tool=tool,
                kind=kind,
                idempotency_key=idempotency_key,
                wait=wait,
                purpose=purpose,
                on_behalf_of=on_behalf_of,
            )
        )

    def request_many(
        self,
        owners: Iterable[str],
        data: str | Selection | Sequence[str | Selection],
        justification: str,
        *,
        tool: str = "",
        kind: Kind | str = Kind.DIRECT,
        idempotency_key: str = "",
        wait: bool = False,
        purpose: str = "",
        on_behalf_of: str = "",
    ) -> Iterator[OwnerResult]:
        """Ask many owners in parallel, as with `request`, and yield each one's result as it comes.

        One owner's failure is a result. Only what would fail for everyone, such as your node being down, is raised.
        """
        names = self._connection.stated(data, purpose)
        asked = purpose_message(list(names), with_on_behalf_of(justification, on_behalf_of), tool, kind)
        request = pb.RequestDataRequest(purpose=asked, idempotency_key=idempotency_key, wait=wait)
        for owner, outcome in ask_all(self._connection, owners, request, lambda _, got: _collect(_renamed(got, names))):
            if isinstance(outcome, KovacsError):
                yield OwnerResult(owner, Result.of(outcome), None, outcome)
            else:
                yield OwnerResult(owner, Result.DELIVERED, outcome, None)

    def request_table(
        self,
        owners: Iterable[str],
        selection: str | Selection,
        justification: str,
        *,
        tool: str = "",
        kind: Kind | str = Kind.DIRECT,
        idempotency_key: str = "",
        wait: bool = False,
        purpose: str = "",
        on_behalf_of: str = "",
    ) -> TeamTable:
        """Ask many owners for a dataset or a selection from it, and join their rows in an Arrow table.

        If anyone is missing, or lacks a column, it also warns with `MissingOwnersWarning`. It needs the extra `arrow`.
        """
        require_arrow()
        dataset = require_dataset(str(selection), {each.name: each for each in self.datasets()})
        wanted = as_asked(parse_selection(str(selection)), dataset)
        answers = self.request_many(
            owners,
            wanted,
            justification,
            tool=tool,
            kind=kind,
            idempotency_key=idempotency_key,
            wait=wait,
            purpose=purpose,
            on_behalf_of=on_behalf_of,
        )
        results = sorted(answers, key=lambda result: result.owner)
        delivered = {result.owner: result.delivery for result in results if result.delivery}
        if missing := tuple(result for result in results if result.error):
            named = ", ".join(f"{result.owner} ({result.result})" for result in missing[:10])
            text = f"The table lacks {len(missing):,} of {len(results):,} owners: {named}. See its `missing`."
            warnings.warn(text, MissingOwnersWarning, stacklevel=2)
        lacking = {
            owner: names
            for owner, delivery in delivered.items()
            if (names := missing_columns(delivery.usage.data[0], str(wanted), {dataset.name: dataset}))
        }
        if lacking:
            named = ", ".join(dict.fromkeys(name for names in lacking.values() for name in names))
            text = (
                f"{len(lacking):,} of {len(results):,} owners do not serve {named}. See the table's `missing_columns`."
            )
            warnings.warn(text, MissingOwnersWarning, stacklevel=2)
        columns = {name: dataset.columns[name] for name in wanted.columns or dataset.columns}
        rows = (OwnerRows(owner, delivery.data[str(wanted)]) for owner, delivery in delivered.items())
        usages = tuple(delivery.usage for delivery in delivered.values())
        stated = replace(wanted, purpose=wanted.purpose or purpose)
        table = arrow_table(columns, rows, rows_metadata(stated, usages, (each.owner for each in missing)))
        return TeamTable(table, usages, missing, lacking)

    def everyone(self) -> list[str]:
        """The ids of all colleagues whom the node knows and still trusts, to pass as `owners`.

        With a roster, these are only people on it, and so no tools. Without one, only the council's node is left out.
        """
        trusted = [peer.id for peer in self.peers(with_trust=True) if not peer.distrust]
        # A released node has no roster, and a token that may not request anything may not read it.
        with suppress(StateError, RefusedError):
            if roster := self.roster():
                return [each for each in trusted if each in roster.by_id]
        with suppress(StateError):
            if (company := self.company()) and company.council:
                return [each for each in trusted if each != company.council.id]
        return trusted

    def waiting(self, *, ended: bool = False) -> list[WaitingRequest]:
        """Your requests that wait for an owner. With `ended`, those that lately ended without data instead."""
        listed = self._connection.call(self._stub.ListWaiting, pb.ListWaitingRequest())
        return [value_of(WaitingRequest, each) for each in (listed.ended if ended else listed.requests)]

    def cancel_waiting(self, idempotency_key: str) -> int:
        """Cancel every request that waits under this key, and return how many there were. Forget the ended ones."""
        request = pb.CancelWaitingRequest(idempotency_key=idempotency_key)
        return self._connection.call(self._stub.CancelWaiting, request).cancelled

    def stream(
        self,
        owner: str,
        data: str | Selection | Sequence[str | Selection],
        justification: str,
        *,
        tool: str = "",
        kind: Kind | str = Kind.DIRECT,
        idempotency_key: str = "",
        wait: bool = False,
        purpose: str = "",
        on_behalf_of: str = "",
    ) -> Generator[Progress | Usage | Datum | bytes, None, None]:
        """As `request`, for large data: yields progress, the usage, and then each datum followed by its bytes."""
        names = self._connection.stated(data, purpose)
        asked = purpose_message(list(names), with_on_behalf_of(justification, on_behalf_of), tool, kind)
        request = pb.RequestDataRequest(owner=owner, purpose=asked, idempotency_key=idempotency_key, wait=wait)
        with closing(self._connection.stream(self._stub.RequestData, request)) as responses:
            yield from _renamed(events_of(responses), names)

    def put(self, name: str, content: bytes | BinaryIO, *, progress: Callable[[int, int], None] | None = None) -> Datum:
        """Add or replace one of your data. A file is read from its position, and must be able to seek."""
        file = io.BytesIO(content) if isinstance(content, bytes) else content
        start = file.tell()
        size = file.seek(0, os.SEEK_END) - start
        file.seek(start)

        def requests(first: pb.PutDatumRequest) -> Iterator[pb.PutDatumRequest]:
            yield first
            while chunk := file.read(_CHUNK_BYTES):
                yield pb.PutDatumRequest(chunk=chunk)
                if progress:
                    progress(file.tell() - start, size)

        response = self._connection.call(self._stub.PutDatum, requests(pb.PutDatumRequest(name=name, size=size)))
        return value_of(Datum, response.datum)

    def data(self) -> list[Datum]:
        """The data that others may request from you, by name. `data_listing` also says what was passed over."""
        return list(self.data_listing().data)

    def data_listing(self) -> DataListing:
        """Your data, with a sentence for each source that failed and each file that cannot be requested."""
        return value_of(DataListing, self._connection.call(self._stub.ListData, pb.ListDataRequest()))

    def remove(self, name: str) -> None:
        """Remove a datum, or disconnect a dataset and delete what providers sent. Past usages stay in the log."""
        self._connection.call(self._stub.RemoveDatum, pb.RemoveDatumRequest(name=name))

    def page(self, wanted: UsageFilter = _ALL, *, size: int = 100, token: str = "", with_total: bool = False) -> Page:
        """One page of the log, newest first, of at most 500 usages. Pass its `next_page_token` to get the next."""
        request = pb.ListUsagesRequest(
            filter=self._filter(wanted), page_size=size, page_token=token, with_total=with_total
        )
        return value_of(Page, self._connection.call(self._stub.ListUsages, request))

    def _filter(self, wanted: UsageFilter) -> pb.UsageFilter:
        if wanted.purpose or wanted.statistic or wanted.contributions:
            self._connection.require_agreement()  # An older node would ignore these, and list everything.
        return filter_message(wanted)

    def usages(self, wanted: UsageFilter = _ALL) -> Iterator[Usage]:
        """Every usage that matches, newest first, fetched page by page."""
        page = self.page(wanted, size=500)
        yield from page.usages
        while page.next_page_token:
            page = self.page(wanted, size=500, token=page.next_page_token)
            yield from page.usages

    def usage(self, usage_id: str) -> Usage:
        """One usage, by its id or by a beginning that only one id has."""
        return value_of(Usage, self._connection.call(self._stub.GetUsage, pb.GetUsageRequest(id=usage_id)).usage)

    def watch(self, wanted: UsageFilter = _ALL, *, cursor: str = "") -> Iterator[Change]:
        """Each usage as it appears or changes: from now, or after the cursor of an earlier change."""
        request = pb.WatchUsagesRequest(filter=self._filter(wanted), cursor=cursor)
        return (value_of(Change, response) for response in self._connection.stream(self._stub.WatchUsages, request))

    def summary(self, periods: Sequence[datetime]) -> Summary:
        """How often your own data were used in each period, which lasts until the next begins, and by whom."""
        request = pb.SummarizeUsagesRequest(periods=[timestamp(start.timestamp()) for start in periods])
        return value_of(Summary, self._connection.call(self._stub.SummarizeUsages, request))

    def export_log(
        self, file: BinaryIO, form: ExportFormat = ExportFormat.JSON, wanted: UsageFilter = _ALL, *, language: str = ""
    ) -> None:
        """Write the usages that match as JSON, CSV or a printable HTML report, which can be in another `language`."""
        form_number = to_number(ExportFormat(form))
        request = pb.ExportLogRequest(filter=self._filter(wanted), format=form_number, language=language)
        file.writelines(part.chunk for part in self._connection.stream(self._stub.ExportLog, request))

    def budgets(self) -> list[Budget]:
        """Who broke off exchanges with you in the last 24 hours, and how many attempts each is allowed."""
        response = self._connection.call(self._stub.ListBudgets, pb.ListBudgetsRequest())
        return [value_of(Budget, each) for each in response.budgets]

    def reset_budget(self, consumer: str) -> None:
        """Give a consumer back all their attempts."""
        self._connection.call(self._stub.ResetBudget, pb.ResetBudgetRequest(consumer=consumer))

    def peers(self, *, check: bool = False, with_trust: bool = False) -> list[Peer]:
        """The people whose addresses the node knows. With `check`, it contacts each of them first.

        With `with_trust`, a peer's `distrust` says why it is not trusted now, as after a revocation.
        """
        response = self._connection.call(self._stub.ListPeers, pb.ListPeersRequest(check=check, with_trust=with_trust))
        return [value_of(Peer, each) for each in response.peers]

    def names(self, *, with_files: bool = False) -> Names:
        """The people, datasets and tools that rules and filters can name, and with `with_files` your other data."""
        request = pb.ListNamesRequest(with_files=with_files)
        return value_of(Names, self._connection.call(self._stub.ListNames, request))

    def add_peer(self, card: str) -> Peer:
        """Remember the addresses on a contact card. Your identity scheme must already trust its holder."""
        return value_of(Peer, self._connection.call(self._stub.AddPeer, pb.AddPeerRequest(card=card)).peer)

    def ledger_entries(self, from_block: int = 0) -> Iterator[PublicEntry]:
        """Everyone's entries from a block on, as anyone sees them: pseudonyms and ciphertext."""
        while (
            page := self._connection.call(self._stub.ReadLedger, pb.ReadLedgerRequest(from_block=from_block))
        ).next_block > from_block:
            yield from (value_of(PublicEntry, entry) for entry in page.entries)
            from_block = page.next_block

    def verify_ledger(self) -> LedgerReport:
        """Read the whole chain again, and report each of your entries that is missing or has moved."""
        return value_of(LedgerReport, self._connection.call(self._stub.VerifyLedger, pb.VerifyLedgerRequest()))

    def witnessing(self, usage_id: str) -> Witnessing:
        """Whether the works council has seen a usage's entry. Its `state` is one of `WitnessState`."""
        request = GetWitnessingRequest(id=usage_id)
        return value_of(Witnessing, self._connection.call(self._stub.GetWitnessing, request))

    def adopt_ledger(self) -> str:
        """Accept that the ledger is now another chain, and publish your entries there. Returns that chain's id."""
        return self._connection.call(self._stub.AdoptLedger, pb.AdoptLedgerRequest()).chain

    def create_token(
        self,
        name: str,
        scopes: Iterable[Scope | str],
        *,
        datasets: str | Iterable[str] | None = None,
        purposes: str | Iterable[str] | None = None,
        tool: str | None = None,
        shared: bool = False,
    ) -> str:
        """Make a token with which a tool may use the API. Returns its secret, which cannot be shown again.

        Any keyword makes it a limited one, whose only scope is `request`. It reaches only those `datasets`, for those
        `purposes`, and asks only as `tool`, which is its own name unless given. Only with `shared` can it state
        `on_behalf_of`. An empty list is refused, and never taken for "any".
        """
        wanted = [Scope(scope) for scope in scopes]
        if (datasets, purposes, tool) == (None, None, None) and not shared:
            request = pb.CreateTokenRequest(name=name, scopes=map(to_number, wanted))
            return self._connection.call(self._stub.CreateToken, request).secret
        check_limitable(wanted)
        limits = TokenLimits(_limit(datasets), _limit(purposes), tool or "", shared)
        limited = message_of(pb.CreateLimitedTokenRequest, name=name, limits=limits)
        return self._connection.call(self._stub.CreateLimitedToken, limited).secret

    def tokens(self) -> list[Token]:
        """The tokens that are valid, without their secrets."""
        response = self._connection.call(self._stub.ListTokens, pb.ListTokensRequest())
        return [value_of(Token, each) for each in response.tokens]

    def revoke_token(self, name: str) -> None:
        """Revoke a token at once. Streams that use it end too."""
        self._connection.call(self._stub.RevokeToken, pb.RevokeTokenRequest(name=name))

    def call_plugin(self, plugin: str, method: str, /, **arguments: Any) -> Any:
        """Call a method that an enabled plugin exposes. The arguments and the result must fit in JSON."""
        request = pb.CallPluginRequest(plugin=plugin, method=method, arguments_json=json.dumps(arguments))
        return json.loads(self._connection.call(self._stub.CallPlugin, request).result_json)

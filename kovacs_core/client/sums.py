"""The client's calls for sums."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Any

from kovacs_core.client.connection import Connection
from kovacs_core.client.values import MissingOwnersWarning
from kovacs_core.export.table import arrow_sums, require_arrow, sums_metadata
from kovacs_core.model.names import Named
from kovacs_core.model.rule_names import purpose_called
from kovacs_core.model.stated import with_on_behalf_of
from kovacs_core.model.sum import SumProgress, TeamSum, named
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.proto import sums_pb2 as pb
from kovacs_core.proto.agreement_pb2 import GetAgreementRequest
from kovacs_core.proto.node_pb2 import Failure
from kovacs_core.wire.messages import message_of, value_of


def ask_for_sums(
    connection: Connection,
    request: pb.SumRequest,
    on_progress: Callable[[SumProgress], None] = lambda _: None,
    on_sum: Callable[[TeamSum], None] = lambda _: None,
) -> list[tuple[TeamSum, KovacsError | None]]:
    """By team and period, each with the error that its problem stands for."""
    found: list[tuple[TeamSum, KovacsError | None]] = []
    with closing(connection.stream(connection.stub.Sum, request)) as responses:
        for response in responses:
            if response.HasField("progress"):
                on_progress(value_of(SumProgress, response.progress))
            elif response.HasField("sum"):
                result = value_of(TeamSum, response.sum)
                failure = message_of(Failure, code=response.sum.status, message=result.problem)
                found.append((result, connection.error_of(failure) if result.total is None else None))
                on_sum(result)
    return sorted(found, key=lambda each: (each[0].team, each[0].period))


def purpose_name(connection: Connection, typed: str) -> str:
    """A sum takes a purpose's title too, and a table's metadata has the name."""
    if not (typed := typed.strip()):
        return ""
    purposes = connection.call(connection.stub.GetAgreement, GetAgreementRequest()).purposes
    return purpose_called(typed, [Named(each.name, each.title) for each in purposes])


class SumClient:
    _connection: Connection

    def sum(
        self,
        statistic: str,
        team: str,
        period: str,
        justification: str,
        *,
        purpose: str = "",
        tool: str = "",
        idempotency_key: str = "",
        wait: bool = False,
        go_ahead: bool = False,
        on_behalf_of: str = "",
    ) -> TeamSum:
        """A statistic's exact total over a team, for a period such as `2026-11` or `2026-W47`. You see nobody's figure.

        The first sum fixes the group for ever, so whoever is `missing` then stays out. If anyone is, it warns with
        `MissingOwnersWarning`. With `wait`, it first waits for owners who are offline or have yet to approve. That
        requires `idempotency_key`. A repeat gives the same total, and logs new usages unless it has the same key.

        If someone is missing for a trouble that may pass, it raises `UnavailableError` and fixes no group.
        With `go_ahead`, it does without them. `on_behalf_of` is as in `request`.
        """
        justification = with_on_behalf_of(justification, on_behalf_of)
        request = _request(statistic, team, period, justification, purpose, tool, idempotency_key, wait, go_ahead)
        ((result, error),) = ask_for_sums(self._connection, request)
        if error:
            raise error
        if result.missing:
            text = f"The sum lacks {len(result.missing):,} of the team: {named(result.missing)}. See its `missing`."
            warnings.warn(text, MissingOwnersWarning, stacklevel=2)
        return result

    def sum_table(
        self,
        statistic: str,
        teams: str | Iterable[str],
        periods: str | Iterable[str],
        justification: str,
        *,
        purpose: str = "",
        tool: str = "",
        idempotency_key: str = "",
        wait: bool = False,
        go_ahead: bool = False,
        on_behalf_of: str = "",
    ) -> Any:
        """As `sum`, for each team and period: a `pyarrow.Table` with one row for each. It needs the extra `arrow`.

        Its columns are `statistic`, `team`, `period`, `total` and `mean` (decimals), `counted`, the lists `missing` and
        `reasons`, and `problem`. That says why a row has no total, and is null otherwise. If any row lacks its total
        or a member, it warns with `MissingOwnersWarning`.
        """
        require_arrow()
        purpose = purpose_name(self._connection, purpose)
        justification = with_on_behalf_of(justification, on_behalf_of)
        request = _request(statistic, teams, periods, justification, purpose, tool, idempotency_key, wait, go_ahead)
        results = [result for result, _ in ask_for_sums(self._connection, request)]
        if gaps := [each for each in results if each.problem or each.missing]:
            text = f"{len(gaps):,} of {len(results):,} sums lack their total or a member. See `problem` and `missing`."
            warnings.warn(text, MissingOwnersWarning, stacklevel=2)
        return arrow_sums(results, sums_metadata(results, purpose))


def _request(
    statistic: str,
    teams: str | Iterable[str],
    periods: str | Iterable[str],
    justification: str,
    purpose: str,
    tool: str,
    idempotency_key: str,
    wait: bool,
    go_ahead: bool,
) -> pb.SumRequest:
    return pb.SumRequest(
        statistic=statistic,
        teams=[teams] if isinstance(teams, str) else teams,
        periods=[periods] if isinstance(periods, str) else periods,
        justification=justification,
        purpose=purpose,
        tool=tool,
        idempotency_key=idempotency_key,
        wait=wait,
        go_ahead=go_ahead,
    )

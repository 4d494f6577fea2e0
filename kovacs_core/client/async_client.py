"""The client for asyncio: each method of `Client`, awaited, or iterated with `async for`."""

import asyncio
import contextlib
import contextvars
import functools
import os
from collections.abc import AsyncGenerator, Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from kovacs_core.client.client import Client
from kovacs_core.client.connection import CANCELLERS

P = ParamSpec("P")
T = TypeVar("T")
_MAX_CALLS = 1024
_END: Any = object()


def _awaited(
    method: Callable[Concatenate[Client, P], T],
) -> "Callable[Concatenate[AsyncClient, P], Coroutine[Any, Any, T]]":
    @functools.wraps(method)
    async def call(self: "AsyncClient", /, *arguments: P.args, **keywords: P.kwargs) -> T:
        with self._running() as run:
            result: T = await run(lambda: method(self._client, *arguments, **keywords))
            return result

    return call


def _iterated(
    method: Callable[Concatenate[Client, P], Iterator[T]],
) -> "Callable[Concatenate[AsyncClient, P], AsyncGenerator[T, None]]":
    @functools.wraps(method)
    async def call(self: "AsyncClient", /, *arguments: P.args, **keywords: P.kwargs) -> AsyncGenerator[T, None]:
        items = method(self._client, *arguments, **keywords)
        with self._running() as run:
            while (item := await run(lambda: next(items, _END))) is not _END:
                yield item

    return call


class AsyncClient:
    """Has the arguments and methods of `Client`. Await each method, or use `async for` where `Client` yields.

    Each call runs in a thread of its own, and cancelling it ends its streams.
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
        self._client = Client(home, address=address, token=token, tls_roots=tls_roots, texts=texts)
        self._threads = ThreadPoolExecutor(_MAX_CALLS)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Close the connection. Leaving an `async with` block does this."""
        await asyncio.to_thread(self._client.close)
        self._threads.shutdown(wait=False)

    @contextlib.contextmanager
    def _running(self) -> Iterator[Callable[[Callable[[], Any]], asyncio.Future[Any]]]:
        cancellers: list[Callable[[], object]] = []
        context = contextvars.copy_context()
        context.run(CANCELLERS.set, cancellers)
        try:
            yield lambda work: asyncio.get_running_loop().run_in_executor(self._threads, context.run, work)
        finally:
            for cancel in list(cancellers):
                cancel()

    status = _awaited(Client.status)
    check = _awaited(Client.check)
    stop_node = _awaited(Client.stop_node)
    restart_service = _awaited(Client.restart_service)
    card = _awaited(Client.card)
    request = _awaited(Client.request)
    request_many = _iterated(Client.request_many)
    agreement = _awaited(Client.agreement)
    roster = _awaited(Client.roster)
    roster_state = _awaited(Client.roster_state)
    team = _awaited(Client.team)
    own_figures = _awaited(Client.own_figures)
    sum = _awaited(Client.sum)
    sum_table = _awaited(Client.sum_table)
    review_roster = _awaited(Client.review_roster)
    countersign_roster = _awaited(Client.countersign_roster)
    add_report = _awaited(Client.add_report)
    report_owners = _awaited(Client.report_owners)
    reports = _awaited(Client.reports)
    report = _awaited(Client.report)
    change_report = _awaited(Client.change_report)
    remove_report = _awaited(Client.remove_report)
    objections = _awaited(Client.objections)
    accept_objection = _awaited(Client.accept_objection)
    overrule_objection = _awaited(Client.overrule_objection)
    deletion_tasks = _awaited(Client.deletion_tasks)
    finish_deletion_tasks = _awaited(Client.finish_deletion_tasks)
    note_place = _awaited(Client.note_place)
    report_results = _iterated(Client.report_results)
    waiting = _awaited(Client.waiting)
    cancel_waiting = _awaited(Client.cancel_waiting)
    stream = _iterated(Client.stream)
    put = _awaited(Client.put)
    data = _awaited(Client.data)
    data_listing = _awaited(Client.data_listing)
    remove = _awaited(Client.remove)
    page = _awaited(Client.page)
    usages = _iterated(Client.usages)
    usage = _awaited(Client.usage)
    watch = _iterated(Client.watch)
    summary = _awaited(Client.summary)
    export_log = _awaited(Client.export_log)
    budgets = _awaited(Client.budgets)
    reset_budget = _awaited(Client.reset_budget)
    peers = _awaited(Client.peers)
    names = _awaited(Client.names)
    add_peer = _awaited(Client.add_peer)
    ledger_entries = _iterated(Client.ledger_entries)
    verify_ledger = _awaited(Client.verify_ledger)
    witnessing = _awaited(Client.witnessing)
    adopt_ledger = _awaited(Client.adopt_ledger)
    record_status = _awaited(Client.record_status)
    acknowledge_alarm = _awaited(Client.acknowledge_alarm)
    create_token = _awaited(Client.create_token)
    tokens = _awaited(Client.tokens)
    revoke_token = _awaited(Client.revoke_token)
    call_plugin = _awaited(Client.call_plugin)
    export_evidence = _awaited(Client.export_evidence)
    evidence_salt = _awaited(Client.evidence_salt)
    export_erasures = _awaited(Client.export_erasures)
    verify_evidence = _awaited(Client.verify_evidence)
    audit = _awaited(Client.audit)
    prove_pseudonym = _awaited(Client.prove_pseudonym)
    verify_pseudonym = _awaited(Client.verify_pseudonym)
    erase = _awaited(Client.erase)
    rectify = _awaited(Client.rectify)
    petitions = _awaited(Client.petitions)
    answer = _awaited(Client.answer)
    withdraw = _awaited(Client.withdraw)
    withdraw_erasure = _awaited(Client.withdraw_erasure)
    stakes = _awaited(Client.stakes)
    set_hold = _awaited(Client.set_hold)
    policy = _awaited(Client.policy)
    add_rule = _awaited(Client.add_rule)
    remove_rule = _awaited(Client.remove_rule)
    check_rules = _awaited(Client.check_rules)
    back_up = _awaited(Client.back_up)
    schedule_backups = _awaited(Client.schedule_backups)
    set_passphrase = _awaited(Client.set_passphrase)
    request_table = _awaited(Client.request_table)
    everyone = _awaited(Client.everyone)
    datasets = _awaited(Client.datasets)
    own_datasets = _awaited(Client.own_datasets)
    connect = _awaited(Client.connect)
    disconnect = _awaited(Client.disconnect)
    try_source = _awaited(Client.try_source)
    save_source = _awaited(Client.save_source)
    remove_source = _awaited(Client.remove_source)
    show = _iterated(Client.show)
    kept_copy = _awaited(Client.kept_copy)
    send_rows = _awaited(Client.send_rows)
    sent_rows = _awaited(Client.sent_rows)
    cancel_sent_rows = _awaited(Client.cancel_sent_rows)
    accept_provided_rows = _awaited(Client.accept_provided_rows)
    approvals = _awaited(Client.approvals)
    answer_approval = _awaited(Client.answer_approval)
    export_case = _awaited(Client.export_case)
    backup_schedule = _awaited(Client.backup_schedule)
    send_message = _awaited(Client.send_message)
    messages = _awaited(Client.messages)
    unread = _awaited(Client.unread)
    mark_read = _awaited(Client.mark_read)
    notifications = _awaited(Client.notifications)
    set_notifications = _awaited(Client.set_notifications)
    company = _awaited(Client.company)
    update_company = _awaited(Client.update_company)
    answer_update = _awaited(Client.answer_update)
    confirm_council = _awaited(Client.confirm_council)
    sign_in = _iterated(Client.sign_in)
    review_joining = _awaited(Client.review_joining)
    join_anew = _iterated(Client.join_anew)
    members = _awaited(Client.members)
    groups = _awaited(Client.groups)
    waiting_keys = _awaited(Client.waiting_keys)
    answer_key = _awaited(Client.answer_key)
    own_key = _awaited(Client.own_key)
    council_desk = _awaited(Client.council_desk)
    init_council = _awaited(Client.init_council)
    review_version = _awaited(Client.review_version)
    countersign = _awaited(Client.countersign)
    change_council_keys = _awaited(Client.change_council_keys)
    countersigned_file = _awaited(Client.countersigned_file)
    spare_key = _awaited(Client.spare_key)
    remove_spare_key = _awaited(Client.remove_spare_key)

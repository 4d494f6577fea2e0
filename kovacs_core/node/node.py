"""One node: its parts, and the order in which they start and stop."""

import asyncio
import time
from functools import cached_property

from kovacs_core.backup.archive import remove_snapshots
from kovacs_core.common.loader import Catalogue
from kovacs_core.model.rights import Right, RightsState
from kovacs_core.model.usage import Role
from kovacs_core.node.backups import Backups
from kovacs_core.node.datasets.own import OwnDatasets
from kovacs_core.node.datasets.own_data import OwnData
from kovacs_core.node.datasets.providing import Providing
from kovacs_core.node.exchange.consumer import Consumer
from kovacs_core.node.exchange.kept_copies import KeptCopies
from kovacs_core.node.exchange.owner import Owner
from kovacs_core.node.exchange.owner_recorder import OwnerRecorder
from kovacs_core.node.exchange.pools import Pools
from kovacs_core.node.exchange.spool import Spool
from kovacs_core.node.exchange.waiting import WaitingRequests
from kovacs_core.node.feed import Feed
from kovacs_core.node.health import Health
from kovacs_core.node.ledger.audit import Auditor
from kovacs_core.node.ledger.loop import LedgerLoop
from kovacs_core.node.ledger.publisher import Publisher
from kovacs_core.node.membership import Membership
from kovacs_core.node.notifications.desktop import Desktop
from kovacs_core.node.notifications.news import News
from kovacs_core.node.notifications.notifier import Notifier
from kovacs_core.node.peers.contacts import Contacts
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.peers.discovery import Discovery
from kovacs_core.node.peers.link import Link
from kovacs_core.node.peers.listener import Listener
from kovacs_core.node.peers.plugin_messages import PluginMessages
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.node.plugins.host import PluginHost
from kovacs_core.node.plugins.sources import Sources
from kovacs_core.node.rights.amendments import Amendments
from kovacs_core.node.rights.evidence_export import EvidenceExport
from kovacs_core.node.rights.messages import MessageService
from kovacs_core.node.rights.recorder import RightsRecorder
from kovacs_core.node.rights.service import RightsService
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.node.tokens import Tokens
from kovacs_core.node.traffic import NodeTraffic
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.settings import Profile
from kovacs_core.proto.peer_pb2 import Frame
from kovacs_core.protocol.handshake import Party, Session
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from kovacs_core.system.launch import open_dashboard

STOP_GRACE_SECONDS = 10
_TIDY_SECONDS = 15
_FIRST_AUDIT_SECONDS = 900
_HEALTH_SECONDS = 300
_PROFILE_SECONDS = 3600
_RESTART_PATIENCE_SECONDS = 60


class Node:
    """Construct it on the event loop, while holding the folder's `store` lock. It uses no network before `start`."""

    def __init__(self, home: Home, profile: Profile, catalogue: Catalogue, store: Store) -> None:
        if store.facts.get("id") != profile.node.id.encode():
            raise StateError(
                "node.id was changed in {profile}. | Change it back; another id needs another folder.", home.profile
            )
        remove_snapshots(home)
        self.home = home
        self.profile = profile
        self.store = store
        self.notices: dict[str, str] = {}
        self.stop_wanted = asyncio.Event()
        self.restart_wanted = False
        self.background = Tasks()
        self.conversations = Tasks()
        self.plugins = Plugins(profile, catalogue, lambda name: PluginHost(self, name))
        self.directory = Directory(profile, self.plugins, store.cards)
        self.tokens = Tokens(store.tokens)
        self.sources = Sources(self.plugins, profile.exchange.max_bytes)
        self.datasets = OwnDatasets(profile, store, home.folder)
        self.data = OwnData(self.sources, self.datasets, store)
        self.copies = KeptCopies(profile.rights, store, self.conversations)
        self.feed = Feed(store)
        self.pools = Pools(profile.exchange)
        self.contacts = Contacts()
        self.dialer = Dialer(self.party, self.plugins, self.directory, self.contacts)
        self.membership = Membership(home, store)
        peers = self.directory, self.contacts, self.dialer
        self.discovery = Discovery(profile.discovery, self.plugins, *peers, self.membership, self._peer_is_there)
        self.messages = MessageService(profile.node.id, store, self.dialer, self.background)
        self.plugin_messages = PluginMessages(self.plugins, self.dialer)
        self.publisher = Publisher(store, self.plugins)
        self.owner_recorder = OwnerRecorder(profile, store, self.plugins, self.data)
        parts = self.owner_recorder, self.pools, self.plugins, self.publisher
        self.owner = Owner(profile.exchange.terms, *parts, self._wake_ledger, self.datasets, self.copies)
        self.providing = Providing(profile.node.id, store, self.datasets, self.dialer, self.background)
        spool = Spool(home.spool)
        self.consumer = Consumer(profile, store, spool, self.pools, self.dialer, self.plugins)
        self.waiting = WaitingRequests(store, self.consumer, self.conversations, profile.exchange.wait_days)
        self.auditor = Auditor(store, profile.ledger.overdue_hours)
        self.rights_recorder = RightsRecorder(profile.rights, store, spool, self.auditor.overdue_before)
        self.evidence = EvidenceExport(store, self.data, self.copies, spool)
        self.backups = Backups(home, store, profile.node.id)
        self.health = Health(home, profile, store, self.sources, self.plugins, self.directory, self.dialer, self.party)
        news = News(store, profile.datasets, self.auditor, self.plugins, self.membership)
        self.notifier = Notifier(store, news, Desktop(lambda: open_dashboard(home)), self.background)
        self._listener: Listener | None = None

    @cached_property
    def rights(self) -> RightsService:
        amendments = Amendments(self.store, self.plugins)
        parts = self.dialer, self.pools, self.publisher, self.ledger, self.background
        return RightsService(self.store, self.rights_recorder, amendments, *parts)

    @cached_property
    def ledger(self) -> LedgerLoop:
        return LedgerLoop(
            self.profile.ledger, self.store, self.plugins.ledger, self.publisher, self.auditor.chain_was_read
        )

    @property
    def is_online(self) -> bool:
        """False for the node that a command builds while the real one is down."""
        return self._listener is not None

    def party(self) -> Party:
        profile = self.profile
        chain = self.ledger.follower.chain
        return Party(profile.node.id, profile.deployment.name, self.pools.suite, chain, self.plugins.identities)

    async def start(self) -> None:
        await self.listen()
        self._start_background()

    async def listen(self) -> None:
        """The first half of `start`: from here on the node answers peers, but does nothing by itself."""
        await self.plugins.start()
        for usage in self.store.journal.running(Role.OWNER):
            self.owner_recorder.recover(usage, self.publisher.delay())
        services = {
            "request": self.owner.answer_request,
            "late_receipt": self.owner.answer_late_receipt,
            "cards": self.discovery.answer,
            "rights_request": self.rights.answer_request,
            "amendment": self.rights.answer_amendment,
            "nudge": self._answer_nudge,
            "approval_query": self.owner.answer_approval_query,
            "provided_rows": self.providing.answer,
            "message_delivery": self.messages.answer,
            "plugin_message": self.plugin_messages.answer,
        }
        self._listener = Listener(self.party, services, self.conversations)
        for name, transport in self.plugins.transports.items():
            with self.plugins.or_do_without(name, "listen"):
                await transport.listen(self._listener.handle)

    def _start_background(self) -> None:
        self.background.spawn(self.ledger.run())
        self.background.spawn(asyncio.to_thread(self.sources.check))
        self.background.repeat(self.health.check, _HEALTH_SECONDS, first_after=_HEALTH_SECONDS)
        self.background.spawn(self.pools.refill())
        self.background.spawn(self.consumer.recover())
        if self.profile.discovery.enabled:
            self.background.repeat(self.discovery.step, min(1, self.profile.discovery.interval_seconds))
        traffic = NodeTraffic(self.directory, self.contacts, self.ledger.follower, self.consumer, self.conversations)
        for name, strategy in self.plugins.chatter.items():
            self.background.spawn(self.plugins.in_background(name, strategy.run(traffic)))
        self.background.repeat(self._tidy, _TIDY_SECONDS)
        self.background.repeat(self.rights.step, 1)
        self.background.repeat(self.waiting.step, 1)
        self.background.repeat(self.providing.step, 1)
        self.background.repeat(self.messages.retries.step, 1)
        if Desktop.exists():
            self.background.repeat(self.notifier.step, 1)
        if self.membership.latest:
            self.background.repeat(lambda: asyncio.to_thread(self.membership.look_for_update), _PROFILE_SECONDS)
            self.background.repeat(self._restart_if_due, 1)
        for dataset in self.profile.datasets.values():
            self.background.spawn(self.datasets.keep_current(dataset))
        self.background.repeat(lambda: asyncio.to_thread(self.backups.run_if_due), _TIDY_SECONDS)
        self.background.repeat(lambda: self.auditor.audit(None), DAY, first_after=_FIRST_AUDIT_SECONDS)

    def restart(self) -> None:
        """Unless it is stopping already."""
        if not self.stop_wanted.is_set():
            self.restart_wanted = True
            self.stop_wanted.set()

    def stop_for_good(self) -> None:
        self.restart_wanted = False
        self.stop_wanted.set()

    async def stop(self) -> None:
        if self._listener:
            self._listener.closed = True
        self.waiting.close()
        await self.conversations.stop(STOP_GRACE_SECONDS)
        await self.background.stop()
        await self.discovery.stop()
        await self.plugins.stop()
        self.pools.close()

    def problems(self) -> list[str]:
        """What keeps the node from doing some of its job. Blocks."""
        backups = filter(None, [self.backups.problem])
        return [
            *self.plugins.problems(),
            *self.datasets.problems(),
            *self.health.problems(),
            *self.ledger.holdups(),
            *backups,
        ]

    def all_notices(self) -> list[str]:
        """The problems, and whatever else the user should know. Blocks."""
        notices = [*self.problems(), *self.health.notices(), *self.copies.notices(), *self.notices.values()]
        if self.profile.exchange.weak:
            notices.append(
                Text("The time lock is too weak for its deadline, so a consumer can read data without a receipt.")
            )
        if dropped := self.store.outbox.dropped_since(time.time() - 7 * DAY):
            notices.append(
                Text(
                    "In the last 7 days the chain dropped {dropped} of your entries. They are published again.", dropped
                )
            )
        if problems := self.auditor.problems():
            notices.append(
                Text("Entries that are missing or altered: {count}. $ `kovacs log audit` lists them.", len(problems))
            )
        if waiting := [p for p in self.store.petitions.all() if not p.mine and p.state is RightsState.PENDING]:
            notices.append(
                Text(
                    "Requests to erase or rectify that wait for you: {count}. $ See `kovacs rights list`.", len(waiting)
                )
            )
        if any(petition.right is Right.ERASURE for petition in waiting):
            notices.append(
                Text("A usage is to be erased. $ If you may need it as proof, keep it with `kovacs hold ID`.")
            )
        if asked := self.owner_recorder.approvals.all():
            notices.append(
                Text("Requests that wait for your approval: {count}. $ See `kovacs approvals list`.", len(asked))
            )
        if messages := self.store.messages.waiting_for_user():
            notices.append(Text("Messages that wait for you: {count}. $ See `kovacs messages`.", len(messages)))
        notices += self.membership.notices()
        if failed := self.store.sent_rows.count_failed():
            notices.append(
                Text("Owners who did not get the rows that you sent: {failed}. $ See `kovacs data sent`.", failed)
            )
        erased = self.store.erasures.was_erased
        if kept := [usage for usage in self.rights_recorder.kept_past_retention if not erased(usage)]:
            notices.append(
                Text(
                    "Usages past their retention that you may need as proof: {count}, such as {kept}. "
                    "$ Only you can erase them, with `kovacs erase ID --local`.",
                    len(kept),
                    kept[0][:8],
                )
            )
        return notices

    def _peer_is_there(self, peer: str) -> None:
        self.messages.retries.hurry(lambda recipient: recipient == peer)
        self.rights.hurry(peer)
        self.providing.hurry(peer)
        self.waiting.hurry(peer)

    async def _answer_nudge(self, link: Link, session: Session, frame: Frame) -> None:
        await self.rights.answer_nudge(link, session, frame)
        self.waiting.hurry(session.peer.claim.id, has_answered=True)

    async def _restart_if_due(self) -> None:
        """The company's settings have changed. Running exchanges get some time to end."""
        if self.membership.restart_due:
            await self.conversations.wait(_RESTART_PATIENCE_SECONDS)
            self.restart()

    def _wake_ledger(self) -> None:
        self.ledger.wake()

    async def _tidy(self) -> None:
        await asyncio.to_thread(self.store.budgets.forget_old, time.time())
        await asyncio.to_thread(self.store.approvals.forget_expired, time.time())
        await self.consumer.tidy()

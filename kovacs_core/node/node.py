"""One node: its parts, and the order in which they start and stop."""

from kovacs_core.backup.archive import remove_snapshots
from kovacs_core.common.loader import Catalogue
from kovacs_core.model.notice import Notice
from kovacs_core.model.usage import Role
from kovacs_core.node.backups import Backups
from kovacs_core.node.company_updates import CompanyUpdates
from kovacs_core.node.council.desk import Desk
from kovacs_core.node.council.following.follower import RecordFollower
from kovacs_core.node.council.following.witnessing import WitnessingService
from kovacs_core.node.council.keys import CouncilKeys
from kovacs_core.node.council.members import Members
from kovacs_core.node.council.pins import Pins
from kovacs_core.node.council.releases import Releases
from kovacs_core.node.council.witness import Witness
from kovacs_core.node.datasets.comparing import Comparing
from kovacs_core.node.datasets.connecting import Connecting
from kovacs_core.node.datasets.contributions import Contributions
from kovacs_core.node.datasets.hearing import Hearing
from kovacs_core.node.datasets.own import OwnDatasets
from kovacs_core.node.datasets.own_data import OwnData
from kovacs_core.node.datasets.providing import Providing
from kovacs_core.node.deletions.keeping import KeepingService
from kovacs_core.node.deletions.objections import Objections
from kovacs_core.node.deletions.tasks import DeletionTasks
from kovacs_core.node.exchange.approvals import ApprovalService
from kovacs_core.node.exchange.budgets import BudgetService
from kovacs_core.node.exchange.consumer import Consumer
from kovacs_core.node.exchange.kept_copies import KeptCopies
from kovacs_core.node.exchange.owner import Owner
from kovacs_core.node.exchange.owner_recorder import OwnerRecorder
from kovacs_core.node.exchange.policy_service import PolicyService
from kovacs_core.node.exchange.pools import Pools
from kovacs_core.node.exchange.rule_reviews import RuleReviews
from kovacs_core.node.exchange.spool import Spool
from kovacs_core.node.exchange.waiting import WaitingRequests
from kovacs_core.node.health import Health
from kovacs_core.node.in_force import InForce
from kovacs_core.node.joining.service import JoiningAnew
from kovacs_core.node.known_names import KnownNames
from kovacs_core.node.ledger.audit import Auditor
from kovacs_core.node.ledger.loop import LedgerLoop
from kovacs_core.node.ledger.publisher import Publisher
from kovacs_core.node.membership import Membership
from kovacs_core.node.notifications.desktop import Desktop
from kovacs_core.node.notifications.notifier import Notifier
from kovacs_core.node.peers.contacts import Contacts
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.peers.directory import Directory
from kovacs_core.node.peers.discovery import Discovery
from kovacs_core.node.peers.listener import Answering, Listener
from kovacs_core.node.peers.parties import Parties
from kovacs_core.node.peers.plugin_messages import PluginMessages
from kovacs_core.node.peers.scheduler import Scheduler
from kovacs_core.node.plugins.credentials import Credentials
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.node.plugins.host import PluginHost
from kovacs_core.node.plugins.sources import Sources
from kovacs_core.node.reports.files import ReportFiles
from kovacs_core.node.reports.service import ReportService
from kovacs_core.node.reports.sum_runs import SumRuns
from kovacs_core.node.rights.amendments import Amendments
from kovacs_core.node.rights.evidence_export import EvidenceExport
from kovacs_core.node.rights.messages import MessageService
from kovacs_core.node.rights.recorder import RightsRecorder
from kovacs_core.node.rights.service import RightsService
from kovacs_core.node.roster.service import Rosters
from kovacs_core.node.runtime.lifetime import Lifetime
from kovacs_core.node.runtime.service import Noticing, Working, notices_of
from kovacs_core.node.runtime.tasks import Tasks
from kovacs_core.node.sums.service import Sums
from kovacs_core.node.tokens import Tokens
from kovacs_core.node.traffic import NodeTraffic
from kovacs_core.node.usage_log import UsageLog
from kovacs_core.plugin.errors import StateError
from kovacs_core.profile.settings import Profile
from kovacs_core.protocol.handshake import Party
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home
from kovacs_core.system.launch import open_dashboard

STOP_GRACE_SECONDS = 10


class Node:
    """Construct it on the event loop, while holding the folder's `store` lock. It uses no network before `start`."""

    def __init__(
        self, home: Home, profile: Profile, catalogue: Catalogue, store: Store, clock: Clock | None = None
    ) -> None:
        if store.facts.get("id") != profile.node.id.encode():
            raise StateError(
                "node.id was changed in {profile}. | Change it back; another id needs another folder.", home.profile
            )
        remove_snapshots(home)
        self.home = home
        self.profile = profile
        self.store = store
        self.clock = clock = clock or Clock()
        self.lifetime = Lifetime()
        self.background = Tasks(clock)
        self.conversations = Tasks(clock)
        self.plugins = plugins = Plugins(profile, catalogue, lambda name: PluginHost(self, name))
        me, spool = profile.node.id, Spool(home.spool)

        sources = Sources(plugins, profile.exchange.max_bytes)
        self.directory = directory = Directory(profile, plugins, store.cards, clock)
        self.names = KnownNames(profile, store.names, directory.shown_names, sources)

        self.credentials = Credentials(plugins, self.party, clock)
        self.tokens = Tokens(store.tokens, clock)
        self.backups = Backups(home, store, me, clock)
        self.in_force = in_force = InForce(profile, store)
        self.log = UsageLog(store, in_force, clock)
        self.membership = Membership(home, store, in_force, clock)
        self.company_updates = CompanyUpdates(self.membership, self.conversations, self.lifetime)

        self.council_keys = CouncilKeys(store)
        self.witness = Witness(
            home,
            profile,
            store,
            plugins,
            self.council_keys,
            lambda: self.membership.bundle,
            clock,
        )

        self.publisher = Publisher(store, plugins, clock)
        self.ledger = LedgerLoop(profile.ledger, store, plugins, self.publisher, clock)
        self.auditor = Auditor(store, self.ledger, profile.ledger.overdue_hours, clock)
        self.record_follower = RecordFollower(home.folder, profile, store, self.membership, self.ledger, clock)
        self.witnessing = WitnessingService(store, self.membership, self.record_follower, self.ledger.follower)
        self.joining = JoiningAnew(
            home, profile, store, self.membership, self.council_keys, self.witnessing, self.lifetime, clock
        )

        self.parties = Parties(store, plugins)
        self.contacts = contacts = Contacts(clock)
        self.dialer = dialer = Dialer(self.party, plugins, directory, contacts, clock)
        self.scheduler = scheduler = Scheduler(store.database, dialer, self.background, clock)
        self.rosters = rosters = Rosters(me, store, self.membership, directory, dialer, self.background, clock)
        self.council_desk = Desk(
            home, profile, store, self.council_keys, self.membership, rosters, self.lifetime, clock
        )
        self.pins = Pins(self.council_keys, store, directory, clock)
        self.members = Members(self.council_keys, self.membership, directory, store, self.pins, clock)
        self.discovery = Discovery(
            profile.discovery,
            plugins,
            directory,
            contacts,
            dialer,
            self.membership,
            self.members,
            rosters,
            self.record_follower,
            scheduler,
            clock,
        )
        self.releases = Releases(
            in_force,
            store,
            self.council_keys,
            self.membership,
            rosters,
            self.pins,
            self.discovery,
            clock,
            self.record_follower,
        )
        self.plugin_messages = PluginMessages(plugins, dialer)

        self.datasets = datasets = OwnDatasets(in_force, store, home.folder, clock)
        self.connecting = Connecting(in_force, store, datasets, home.folder)
        self.hearing = hearing = Hearing(in_force, store, lambda: self.ledger.read_until, clock)
        self.comparing = Comparing(in_force, store, datasets, hearing, directory, dialer, scheduler)
        self.contributions = Contributions(
            in_force, store, datasets, hearing, self.membership, self.record_follower.delegation, clock
        )
        self.data = OwnData(sources, datasets, self.contributions, hearing, store)
        self.providing = Providing(in_force, store, datasets, dialer, scheduler, clock)

        self.pools = pools = Pools(profile.exchange)
        self.copies = KeptCopies(profile.rights, store, self.conversations, clock)
        self.rules = PolicyService(store, in_force, rosters, clock)
        self.rule_reviews = RuleReviews(self.rules, self.names, directory, clock)
        self.approvals = ApprovalService(profile, store, self.rules, clock)
        self.budgets = BudgetService(profile.exchange.attempts_per_day, store, clock)
        self.owner_recorder = OwnerRecorder(profile, store, plugins, self.data, self.rules, self.approvals, clock)
        self.owner = Owner(
            profile.exchange.terms,
            self.owner_recorder,
            pools,
            plugins,
            self.publisher,
            self.ledger,
            datasets,
            self.copies,
            clock,
        )
        self.consumer = Consumer(in_force, store, spool, pools, dialer, scheduler, plugins, clock)
        self.waiting = WaitingRequests(profile, store, self.consumer, scheduler, self.conversations, clock)
        self.sums = Sums(
            in_force,
            store,
            self.membership,
            rosters,
            self.contributions,
            self.consumer,
            self.waiting,
            dialer,
            self.conversations,
            clock,
        )
        self.traffic = NodeTraffic(
            plugins, directory, contacts, self.ledger.follower, self.consumer, self.conversations
        )

        self.messages = MessageService(me, store, dialer, scheduler, clock)
        self.report_files = files = ReportFiles(home, in_force, store, clock)
        self.rights_recorder = RightsRecorder(
            profile.rights, store, spool, self.auditor.overdue_before, files.forget, clock
        )
        amendments = Amendments(store, clock)
        self.rights = RightsService(
            store, self.rights_recorder, amendments, dialer, pools, self.publisher, self.ledger, scheduler, clock
        )
        self.evidence = EvidenceExport(store, self.data, self.copies, spool)

        self.keeping = KeepingService(store, spool, dialer, scheduler, clock)
        self.deletion_tasks = DeletionTasks(in_force, store, spool, self.rights_recorder.scrub, clock)
        self.objections = Objections(store, self.messages, self.deletion_tasks)
        self.sum_runs = SumRuns(in_force, store, self.sums, files, clock)
        self.reports = ReportService(
            in_force,
            store,
            rosters,
            directory,
            self.membership,
            self.tokens,
            self.consumer,
            self.waiting,
            spool,
            self.keeping,
            self.sum_runs,
            files,
            clock,
        )

        self.health = Health(home, profile, store, sources, plugins, directory, dialer, self.party)
        desktop = Desktop(lambda: open_dashboard(home))
        self.notifier = Notifier(store, self.notices, self.membership, desktop, self.background, clock)
        self._listener: Listener | None = None

    def party(self) -> Party:
        return Party(
            id=self.profile.node.id,
            deployment=self.profile.deployment.name,
            suite=self.pools.suite,
            chain=self.ledger.follower.chain,
            identities=self.plugins.identities,
            withdrawn=lambda: self.membership.withdrawn,
            recognise=self.parties.recognise,
        )

    async def start(self) -> None:
        await self.listen()
        for service in self._services():
            if isinstance(service, Working):
                service.start(self.background)

    async def listen(self) -> None:
        """The first half of `start`: from here on the node answers peers, but does nothing by itself."""
        await self.plugins.start()
        for usage in self.store.journal.running(Role.OWNER):
            self.owner_recorder.recover(usage, self.publisher.delay())
        answering = [each for each in self._services() if isinstance(each, Answering)]
        self._listener = Listener(self.party, answering, self.conversations, self.scheduler.wake, self.clock)
        self.scheduler.is_open = True
        self.lifetime.is_online = True
        for name, transport in self.plugins.transports.items():
            with self.plugins.or_do_without(name, "listen"):
                await transport.listen(self._listener.handle)

    async def stop(self) -> None:
        if self._listener:
            self._listener.closed = True
        self.scheduler.is_open = False
        self.waiting.close()
        await self.conversations.stop(STOP_GRACE_SECONDS)
        await self.background.stop()
        # Someone who has made room on a full disk may well restart the node next.
        await self.consumer.save_rounds()
        await self.copies.save_delayed()
        await self.discovery.stop()
        await self.plugins.stop()
        self.pools.close()

    def notices(self) -> list[Notice]:
        """Blocks."""
        return [each for service in self._services() if isinstance(service, Noticing) for each in notices_of(service)]

    def _services(self) -> list[object]:
        """A service needs no entry in a list: it is enough that `__init__` keeps it."""
        return list(vars(self).values())

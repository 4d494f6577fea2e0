"""The council's node as the ledger's witness: it records each confirmed entry, signs checkpoints, and serves them."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from dataclasses import dataclass
from math import inf

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.model.notice import Gravity, Notice, Topic
from kovacs_core.model.witness import CouncilAlarm, RecordDay, RecordStatus
from kovacs_core.node.council.keys import CouncilKeys
from kovacs_core.node.council.record_folder import RecordFolder
from kovacs_core.node.council.record_signer import RecordSigner
from kovacs_core.node.council.record_tree import RecordTree
from kovacs_core.node.council.witness_alarms import WitnessAlarms, moment
from kovacs_core.node.council.witness_reader import NewChainError, WitnessReader
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.node.runtime.diagnostics import log, log_failure
from kovacs_core.node.runtime.service import Noticing, Working
from kovacs_core.node.runtime.tasks import Tasks, in_thread, wait_for_event
from kovacs_core.plugin.errors import KovacsError, StateError, UnavailableError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.load import load_profile
from kovacs_core.profile.settings import Profile
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock
from kovacs_core.system.home import Home

TELL_AFTER_SECONDS = 900
"""A ledger that is down or lags for less than this is no reason to trouble the council."""
_CLOCK_SLACK_SECONDS = 120
_RETRY_SECONDS = 5


@dataclass(frozen=True)
class _Trouble:
    text: str
    tell_from: float


class Witness(Noticing, Working):
    """It does nothing until the node holds the council's key."""

    def __init__(
        self,
        home: Home,
        profile: Profile,
        store: Store,
        plugins: Plugins,
        keys: CouncilKeys,
        bundle: Callable[[], ProfileBundle | None],
        clock: Clock,
    ) -> None:
        self._home = home
        self._poll_seconds = profile.ledger.poll_seconds
        self._settings = profile.council
        self._store = store
        self._keys = keys
        self._bundle = bundle
        self._clock = clock
        self._alarms = WitnessAlarms(store, clock)
        self._tree = RecordTree(store.witness)
        self._folder = RecordFolder(home.resolve(self._settings.record_folder), self._tree)
        self._signer = RecordSigner(home.folder, store, self._tree, self._folder.shown_checkpoint, keys.note_other_node)
        self._troubles: dict[str, _Trouble] = {}
        self._turn = asyncio.Lock()
        """For the tree, the signer and the folder."""
        self._keys_changed = asyncio.Event()
        self._to_show = asyncio.Event()
        self._signed_at = -inf
        self._is_running = False
        self._reader = WitnessReader(profile, store, plugins, self._alarms, bundle, clock)
        if (last := self._signer.last()) and last.delegation.body.chain == self._reader.chain:
            self._reader.read_until = last.checkpoint.time_ms / 1000

    def start(self, background: Tasks) -> None:
        self._is_running = True
        loop = asyncio.get_running_loop()
        self._keys.watchers.append(lambda: loop.call_soon_threadsafe(self._keys_changed.set))
        background.spawn(self._run(background), endless=True)

    def notices(self) -> Iterator[Notice]:
        if self._keys.held is None:
            return
        for alarm_id, text in self._alarms.standing().items():
            yield Notice(Topic.COUNCIL, alarm_id, text, Gravity.PROBLEM, headline=Text("The ledger was rewritten."))
        headline = Text("The council's record needs your attention.")
        for alarm_id, text in self._clock_alarm().items():
            yield Notice(Topic.COUNCIL, alarm_id, text, Gravity.PROBLEM, headline=headline)
        if change := self._reader.recent_change():
            yield Notice(Topic.COUNCIL, f"chain {self._reader.chain}", change, Gravity.ATTENTION, headline=headline)
        for job, trouble in list(self._troubles.items()):
            if self._clock.monotonic() >= trouble.tell_from:
                yield Notice(Topic.NODE, f"record {job}", trouble.text, Gravity.PROBLEM, headline=headline)

    def status(self, notices: Iterable[Notice]) -> RecordStatus:
        """`notices` are the whole node's, since other services raise alarms for the council too. Blocks."""
        self._key()
        index, ours = self._store.witness, self._alarms.standing() | self._clock_alarm()
        alarms = (each for each in notices if each.topic == Topic.COUNCIL and each.gravity == Gravity.PROBLEM)
        with self._store.database.lock:
            entries, days, missing, last = index.size(), index.days(), index.missing(), self._signer.last()
            read = index.checkpoint()
        return RecordStatus(
            entries=entries,
            days=tuple(RecordDay(*each) for each in days.items()),
            undated=entries - sum(days.values()),
            missing=missing,
            alarms=tuple(CouncilAlarm(each.key, each.text, each.key in ours) for each in alarms),
            problems=tuple(each.text for each in list(self._troubles.values())),
            origin=last.checkpoint.origin if last else "",
            signed=moment(last.checkpoint.time_ms / 1000) if last else None,
            chain=last.delegation.body.chain if last else "",
            height=read.height if read else None,
            folder=str(self._folder.path),
            listen=self._settings.record_listen,
            running=self._is_running,
        )

    def acknowledge(self, alarm_id: str) -> None:
        """Blocks."""
        self._key()
        if alarm_id in self._clock_alarm():
            self._signer.end()
        elif not self._alarms.acknowledge(alarm_id):
            raise StateError(Text("That alarm has ended, or has more to tell by now. | Look at the alarms again."))

    async def witness(self) -> None:
        """Read the chain to its tip, and sign a checkpoint if one is due."""
        async with self._doing("reading", patience=TELL_AFTER_SECONDS):
            await self._read()
            if self._clock.monotonic() >= self._signed_at + self._settings.checkpoint_seconds:
                async with self._doing("signing"):
                    await self._sign()

    async def show(self) -> None:
        """Bring the folder up to date with the store, and repair it."""
        async with self._doing("writing"), self._turn:
            if bundle := self._bundle():  # First, since it names the key that signs the delegation.
                await asyncio.to_thread(lambda: self._folder.show_profile(bundle.file()))
            if signed := await asyncio.to_thread(lambda: self._signer.standing(self._key(), self._reader.chain)):
                async for _ in in_thread(self._folder.show(signed)):
                    pass

    async def _run(self, background: Tasks) -> None:
        if self._keys.held is None:
            await self._keys_changed.wait()
            await self._reload_settings()
        background.spawn(self._keep_witnessing(), endless=True)
        background.spawn(self._keep_showing(), endless=True)
        while True:
            async with self._serving():
                if "serving" in self._troubles:
                    await wait_for_event(self._keys_changed, _RETRY_SECONDS)
                else:
                    await self._keys_changed.wait()
            await self._reload_settings()

    async def _reload_settings(self) -> None:
        """`council init` sets the address while the node runs."""
        self._keys_changed.clear()
        with contextlib.suppress(KovacsError):
            self._settings = (await asyncio.to_thread(load_profile, self._home)).council
            async with self._turn:
                self._folder.path = self._home.resolve(self._settings.record_folder)

    @contextlib.asynccontextmanager
    async def _serving(self) -> AsyncIterator[None]:
        from kovacs_core.node.council.record_server import RecordServer

        async with contextlib.aclosing(RecordServer(self._folder.path)) as server:
            async with self._doing("serving"):
                if self._settings.record_listen:
                    await server.open(self._settings.record_listen)
            yield

    async def _keep_witnessing(self) -> None:
        """It reads more often than it signs, to see a rewrite before the owners have published their entries again."""
        while True:
            await self.witness()
            pause = min(self._poll_seconds, self._settings.checkpoint_seconds)
            if "reading" in self._troubles:
                pause = max(pause, min(_RETRY_SECONDS, self._settings.checkpoint_seconds))
            await self._clock.sleep(pause)

    async def _keep_showing(self) -> None:
        shown: object = None
        shown_at = compared_at = self._clock.monotonic()
        while True:
            now, state = self._clock.monotonic(), (self._bundle(), self._keys.held)
            if now >= compared_at + DAY:
                self._folder.distrust()
                compared_at = now
            pause = _RETRY_SECONDS if "writing" in self._troubles else 2 * self._settings.checkpoint_seconds
            if self._to_show.is_set() or state != shown or now >= shown_at + pause:
                self._to_show.clear()
                shown, shown_at = state, now
                await self.show()
            await wait_for_event(self._to_show, 1)

    async def _read(self) -> None:
        try:
            is_current = await self._reader.look()
        except NewChainError as change:
            async with self._turn:
                await asyncio.to_thread(self._reader.start_over, change.chain)
                self._tree.forget()
            is_current = await self._reader.look()
        if not is_current:
            raise UnavailableError(Text("The chain node lacks some blocks. | Check that it runs well."))

    async def _sign(self) -> None:
        began, now, today = self._clock.monotonic(), self._clock.now(), self._clock.today()
        async with self._turn:
            if await asyncio.to_thread(self._signer.sign, self._key(), self._reader.chain, now):
                self._signed_at = began
                self._to_show.set()
                await asyncio.to_thread(self._store.witness.note_watched, today)

    @contextlib.asynccontextmanager
    async def _doing(self, job: str, patience: float = 0) -> AsyncIterator[None]:
        """A failure stands as a problem until the job has worked again."""
        try:
            yield
        except Exception as error:
            before = self._troubles.get(job)
            text = _trouble_with(job, error)
            if before is None or before.text != text:
                log.warning("%s", text)
                if not isinstance(error, KovacsError | OSError):
                    log_failure("The council's record", error)
            self._troubles[job] = _Trouble(text, before.tell_from if before else self._clock.monotonic() + patience)
        else:
            self._troubles.pop(job, None)

    def _key(self) -> Ed25519PrivateKey:
        return self._keys.require()[0]

    def _clock_alarm(self) -> dict[str, str]:
        now = self._clock.now()
        if (behind := self._signer.seconds_behind(now)) <= _CLOCK_SLACK_SECONDS:
            return {}
        text = Text(
            "The last checkpoint is dated {time}, which this computer's clock has not reached, so none is signed. "
            "| Set the clock right. If it is right now, acknowledge this alarm, and a new record begins.",
            moment(signed := round(now + behind)),
        )
        return {f"clock-{signed}": text}


def _trouble_with(job: str, error: Exception) -> Text:
    if isinstance(error, KovacsError):
        why = str(error)
    elif isinstance(error, OSError):
        why = Text("A file cannot be written: {reason}. | Check the disk, and the record's folder.", error)
    else:
        why = Text("A part of the node failed with {name}. | See its node.log.", type(error).__name__)
    if job == "serving":
        return Text("The council's record is not served. {why}", why)
    if job == "writing":
        return Text("The files of the council's record are not up to date. {why}", why)
    return Text("The council's node cannot sign checkpoints. {why}", why)

"""Turning a node's folder from its old company to the new one, all or nothing. Every function blocks.

1. `order` stores the plan, and then makes the work folder. A plan counts only while that folder exists, so it can be
   called off on a full disk, and it does nothing in a backup.
2. Whoever opens the store next calls `finish`, before any service runs. That writes the new files into the work folder.
3. One transaction changes the store, and deletes the plan. From here on the node is the new one.
4. The files are renamed into place, which needs no room. After a crash, `finish` does the rest.
"""

import contextlib
import json
import shutil
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from kovacs_core.common.files import remove_unfinished, write_private
from kovacs_core.common.operating_system import system
from kovacs_core.node.company.known_profiles import KnownProfiles
from kovacs_core.node.company.proofs import Proof
from kovacs_core.node.council.following import contradictions
from kovacs_core.node.council.witness_reader import MAY_MOVE
from kovacs_core.node.joining.succession import Succession, councils_left
from kovacs_core.node.ledger.follower import MAY_ADOPT
from kovacs_core.node.membership import forget_company
from kovacs_core.node.runtime.diagnostics import log_failure
from kovacs_core.plugin.errors import KovacsError, UnavailableError
from kovacs_core.profile import former, joined
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.store.reports import Pause
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home

LEFT_COUNCIL = "council left by joining anew"
_PLAN = "plan for joining anew"
_FORMER, _ENDED = "former", "ended alarms"


@dataclass(frozen=True)
class Plan:
    time: float
    bundle: str
    own_settings: str
    moves_record: bool
    """This is the council's node, and it has countersigned the move to another ledger."""
    old_anchors: list[str]
    """In hex, like the values in `storage`."""
    storage: Mapping[str, Mapping[str, str]]
    """All items of each identity plugin with which the user has signed in."""
    version: int = 1


def order(home: Home, store: Store, plan: Plan) -> None:
    store.facts.put(_PLAN, json.dumps(asdict(plan)).encode())
    try:
        system.make_private_folder(former.work_folder(home))
    except OSError as error:
        raise UnavailableError(
            "Cannot write to {filename}: {reason}. | Check that folder.", home.folder, error
        ) from None


def finish(home: Home, store: Store) -> None:
    """The caller holds the folder's `store` lock, and reads the profile afterwards."""
    if former.work_folder(home).exists() and (raw := store.facts.get(_PLAN)):
        try:
            plan = Plan(**json.loads(raw))
            layer = CompanyLayer.to_join(ProfileBundle.from_text(plan.bundle))
            _write_files(home, store, plan, layer)
            with store.transaction():
                _change_store(home, store, plan, layer)
                store.facts.delete(_PLAN)
        except (OSError, KovacsError, TypeError) as error:  # The last is for a plan from another release.
            log_failure("Joining anew", error)
    if store.facts.get(_PLAN):
        if former.work_folder(home).exists():
            shutil.rmtree(former.work_folder(home))
        with contextlib.suppress(UnavailableError):
            store.facts.delete(_PLAN)
    elif former.work_folder(home).exists():
        _move_into_place(home)


def _write_files(home: Home, store: Store, plan: Plan, layer: CompanyLayer) -> None:
    work, kept = Home(former.work_folder(home)), former.work_folder(home) / _FORMER
    system.make_private_folder(kept)
    for path in (home.profile, home.folder / joined.FILE):
        if path.exists():
            write_private(kept / path.name, path.read_bytes())
    if known := KnownProfiles(home, store).load(CompanyLayer.read(home)):
        write_private(kept / former.PROFILE, known.bundle.text().encode())
    ended = _ended_alarms(Succession(known.bundle, layer.bundle)) if known else []
    write_private(work.folder / _ENDED, " ".join(ended).encode())
    former.write_trust(kept, store.profile_versions.all() or [b""], map(bytes.fromhex, plan.old_anchors))
    for name in store.dataset_sources.names():
        for number, rows in enumerate(store.provided.contents(name).values(), 1):
            write_private(kept / f"rows-{name}-{number}.csv", rows)
    layer.write(work)
    write_private(work.profile, plan.own_settings.encode())


def _ended_alarms(succession: Succession) -> list[str]:
    """Each stands for as long as its folder of proofs does. A company cannot clear a fork by changing its council."""
    lasting = {Proof.FORK: succession.keeps_company, contradictions.FOLDER: succession.keeps_council}
    return [each for each in (*Proof, contradictions.FOLDER) if not lasting.get(each)]


def _change_store(home: Home, store: Store, plan: Plan, layer: CompanyLayer) -> None:
    profiles, agreed = KnownProfiles(home, store), CompanyLayer.read(home)
    known = profiles.load(agreed)
    if known and (left := Succession(known.bundle, layer.bundle).left_council):
        store.facts.put(LEFT_COUNCIL, json.dumps([plan.time, left.council.fingerprints[-1]]).encode())
    if not (known and Succession(known.bundle, layer.bundle).keeps_company):
        for key in store.rosters.items():  # They name the old company's people.
            store.rosters.delete(key)
        for report in store.reports.all():  # Their owners and purposes may mean something else here.
            store.reports.set_pause(report.id, report.pause or Pause.JOINED_ANEW)
    profiles.begin_anew(councils_left(known, layer.bundle, int(plan.time * 1000)) if known else ())
    forget_company(store)
    store.profile_versions.begin_anew(layer.signed)
    sources = store.dataset_sources
    for name in sources.names():
        sources.take_consent(name, None)
    store.provided.forget_all()
    store.approvals.forget_approved()  # Another issuer may now say who has those ids.
    store.facts.put(MAY_ADOPT, b"1")
    if plan.moves_record:
        store.council.put(MAY_MOVE, b"1")
    for plugin, items in plan.storage.items():
        storage = store.of_plugin(plugin)
        for key in storage.items().keys() - items.keys():
            storage.delete(key)
        for key, value in items.items():
            storage.put(key, bytes.fromhex(value))


def _move_into_place(home: Home) -> None:
    work, kept = former.work_folder(home), former.work_folder(home) / _FORMER
    _move(work / joined.FILE, home.folder / joined.FILE)
    _move(Home(work).profile, home.profile)
    if kept.exists():
        for proofs in (work / _ENDED).read_text("ascii").split():
            _move(home.folder / proofs, kept / proofs)
        _move(home.countersigned_profile, Home(kept).countersigned_profile)
        remove_unfinished(kept)
        _move(kept, former.next_folder(home))
    shutil.rmtree(work)


def _move(source: Path, target: Path) -> None:
    if source.exists():
        system.replace(source, target)

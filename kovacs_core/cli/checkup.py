"""The doctor's checks."""

import enum
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from kovacs_core.client import Client, KovacsError, Peer, Status
from kovacs_core.common.loader import Catalogue
from kovacs_core.common.operating_system import system
from kovacs_core.model.notice import Topic
from kovacs_core.plugin.identity import CLOCK_SKEW_SECONDS
from kovacs_core.plugin.wording import code_of
from kovacs_core.profile.load import load_profile
from kovacs_core.profile.mix import check_mix, overlooked
from kovacs_core.system.home import Home

_EXPIRY_WARNING = timedelta(days=14)
_LAG_WARNING_BLOCKS = 100


class Health(enum.StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True)
class Finding:
    check: str
    health: Health
    detail: str
    remedy: str = ""


def check_up(home: Home) -> Iterator[Finding]:
    yield _file_modes(home)
    try:
        profile = load_profile(home)
        check_mix(profile, catalogue := Catalogue(), starting=True)
    except KovacsError as error:
        yield Finding("profile", Health.FAILED, str(error), f"Edit {home.profile}.")
        return
    yield Finding("profile", Health.OK, "It is sound.")
    yield from (Finding("profile", Health.WARNING, warning) for warning in overlooked(profile, catalogue))
    with Client(home.folder, texts=True) as client:
        try:
            checks, peers = client.check(), client.peers(check=True)
            passed_over, status = client.data_listing().problems, client.status()
        except KovacsError as error:
            yield Finding("node", Health.FAILED, str(error), "The other checks need that mended.")
            return
    yield Finding("node", Health.OK, "It is running.")
    has_a_relay = any(each.passed for each in checks if each.kind == "relay")
    for each in checks:
        failure = Health.WARNING if each.kind == "relay" and has_a_relay else Health.FAILED
        yield Finding(each.kind, Health.OK if each.passed else failure, each.detail)
    checked = " ".join(each.detail for each in checks)
    yield from (Finding("node", Health.FAILED, problem) for problem in status.problems if problem not in checked)
    yield from (Finding("data", Health.WARNING, each) for each in passed_over if each not in status.problems)
    yield _ledger(status)
    yield from _credentials(status)
    yield _peers(peers)
    yield _clock(peers)
    yield _round_trip(peers, profile.exchange.deadline_ms)
    repeats = [
        n.text
        for n in status.typed_notices
        if n.topic == Topic.CREDENTIAL or (n.topic, n.key) == (Topic.LEDGER, "error")
    ]
    yield from (Finding("notice", Health.WARNING, n) for n in status.notices if n not in (*status.problems, *repeats))


def _file_modes(home: Home) -> Finding:
    private = [home.folder, home.profile, home.store_key, home.spool, *home.folder.glob("store.db*")]
    if exposed := [path for path in private if path.exists() and not system.is_private(path)]:
        remedy = f"Run `{system.command_to_make_private(exposed)}`."
        return Finding("file modes", Health.FAILED, "Other users have access to the node's files.", remedy)
    return Finding("file modes", Health.OK, "Only you can read the node's folder.")


def _ledger(status: Status) -> Finding:
    ledger = status.ledger
    if ledger.error:
        remedy = f"Check the server, and the settings under plugins.{ledger.plugin}. Your entries wait meanwhile."
        return Finding("ledger", Health.FAILED, ledger.error, remedy)
    if ledger.height is None or ledger.lag > _LAG_WARNING_BLOCKS:
        remedy = "Let it catch up. A new node can skip the past with ledger.start_block."
        return Finding("ledger", Health.WARNING, f"The node is still reading it: {ledger.lag:,} blocks to go.", remedy)
    return Finding("ledger", Health.OK, f"{ledger.plugin} is at height {ledger.height:,}; backlog {ledger.backlog:,}.")


def _credentials(status: Status) -> Iterator[Finding]:
    for identity in status.identities:
        scheme, left = identity.scheme, identity.expires - datetime.now(UTC) if identity.expires else timedelta.max
        remedy = f"Get a new one; `kovacs plugins info {scheme}` names its command."
        if not identity.fingerprint:
            yield Finding("credential", Health.FAILED, f"You have no {scheme} credential.", remedy)
        elif identity.revoked:
            remedy = "If you have not left the company, tell whoever runs Kovacs there."
            yield Finding("credential", Health.FAILED, f"Your {scheme} credential was revoked.", remedy)
        elif left < timedelta(0):
            yield Finding("credential", Health.FAILED, f"Your {scheme} credential has expired.", remedy)
        elif left < _EXPIRY_WARNING:
            yield Finding("credential", Health.WARNING, f"Your {scheme} credential has {left.days} days left.", remedy)
        else:
            yield Finding("credential", Health.OK, f"Your {scheme} credential is in date.")


def _peers(peers: Sequence[Peer]) -> Finding:
    if not peers:
        remedy = "Add a colleague's card, or set your transport's options `mdns` or `peers`."
        return Finding("peers", Health.WARNING, "The node knows nobody.", remedy)
    failing = [peer for peer in peers if not peer.reachable]
    detail = f"{len(peers) - len(failing):,} of {len(peers):,} are reachable."
    if relayed := sum(bool(peer.relay) for peer in peers):
        detail = f"{detail[:-1]}, {relayed:,} of them through a relay."
    # Being offline is ordinary. A refusal is not.
    odd = [peer for peer in failing if code_of(peer.problem) != "offline"]
    if len(failing) == len(peers) or odd:
        health = Health.FAILED if len(failing) == len(peers) else Health.WARNING
        return Finding("peers", health, detail, (odd or failing)[0].problem)
    return Finding("peers", Health.OK, detail)


def _clock(peers: Sequence[Peer]) -> Finding:
    remedy = "Turn on automatic time on this machine, and have your peers do the same."
    offsets = [peer.clock_offset_seconds or 0 for peer in peers if peer.reachable]
    if (refused := sum(code_of(peer.problem) == "clock" for peer in peers)) > len(offsets):
        return Finding("clock", Health.FAILED, f"It is too far from that of {refused:,} peers to talk to them.", remedy)
    if not offsets:
        return Finding(
            "clock", Health.WARNING, "There is no peer to compare it with.", "Check again when one is online."
        )
    offset = abs(statistics.median(offsets))
    if offset > CLOCK_SKEW_SECONDS / 4:
        detail = f"It is {offset:.0f} s from your peers'; beyond {CLOCK_SKEW_SECONDS} s exchanges fail."
        return Finding("clock", Health.WARNING, detail, remedy)
    return Finding("clock", Health.OK, f"It is within {max(1, round(offset))} s of your peers'.")


def _round_trip(peers: Sequence[Peer], deadline_ms: int) -> Finding:
    times = [peer.round_trip_ms for peer in peers if peer.reachable and peer.round_trip_ms]
    if not times:
        return Finding("round trip", Health.WARNING, "There is no peer to measure it with.", "Check again later.")
    typical = statistics.median(times)
    detail = f"About {typical:.0f} ms, against a deadline of {deadline_ms} ms."
    # An exchange has a hundred round trips, and the slowest of them counts.
    if typical < deadline_ms / 3:
        return Finding("round trip", Health.OK, detail)
    remedy = "Have owners choose a longer deadline, as with `kovacs profile set exchange.preset=wan`."
    return Finding("round trip", Health.FAILED if typical > deadline_ms else Health.WARNING, detail, remedy)

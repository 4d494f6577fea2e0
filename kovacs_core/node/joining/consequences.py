"""What joining means for a node that exists already, in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from kovacs_core.model.policy import Effect
from kovacs_core.node.joining.succession import is_countersigned_by
from kovacs_core.plugin.identity import Identity, SignsIn
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.known import Known
from kovacs_core.profile.own_settings import OwnSettings
from kovacs_core.profile.settings import Profile
from kovacs_core.protocol.key_history import KeyHistory
from kovacs_core.store.store import Store


def about_councils(new: ProfileBundle, known: Known | None, held: KeyHistory | None) -> Iterator[str]:
    council = new.countersigned.council if new.countersigned else None
    if held and not is_countersigned_by(new, held):
        yield Text("This node holds the keys of a works council, and that council has not countersigned this profile.")
    if council and known and any(each.covers(council) for each in known.set_aside):
        yield Text("You have left this very council before, so this may be an old file.")


def about_alarms(alarms: Sequence[str]) -> Iterator[str]:
    return (Text("Joining may end this warning: {warning}", each) for each in alarms)


def about_the_log(person: str, folder: Path, *, is_council: bool) -> Iterator[str]:
    yield Text("You stay {id}, and keep your log with its evidence and messages, your rules and your files.", person)
    if is_council:
        yield Text("The council keeps its keys, and its record unless the ledger is another chain.")
    yield Text("The settings and the profile that you have now, and any proofs against it, go to {folder}.", folder)
    yield Text("If the ledger is another chain than before, your entries are published there again.")


def about_colleagues(before: Profile, after: Profile, lacking: Mapping[str, Identity[Any]]) -> Iterator[str]:
    for scheme, identity in lacking.items():
        if isinstance(identity, SignsIn):
            yield Text("You need a new credential, and sign in for it. Nothing changes before you have.")
        else:
            yield Text("You need a new {scheme} credential. Until you have it, nobody can reach you.", scheme)
    if before.deployment.name != after.deployment.name:
        yield Text(
            "Your group changes from {old!r} to {new!r}. You reach only colleagues who have joined it too.",
            before.deployment.name,
            after.deployment.name,
        )


def about_data(store: Store, folder: Path) -> Iterator[str]:
    sources = store.dataset_sources
    if connected := [name for name in sources.names() if sources.connected(name)]:
        yield Text("Nothing of these datasets leaves until you connect them again: {names}.", ", ".join(connected))
    if provided := [name for name in sources.names() if store.provided.summaries(name)]:
        yield Text(
            "The rows that were sent to you for {names} are no longer served. They go to {folder}, as plain files.",
            ", ".join(provided),
            folder,
        )
    if allowing := sum(rule.effect is Effect.ALLOW for rule in store.rules.all()):
        yield Text("Rules of yours that let people in, and go on doing so: {count}.", allowing)


def about_reports(store: Store, *, keeps_company: bool) -> Iterator[str]:
    if not keeps_company and (names := [each.order.name for each in store.reports.all() if not each.is_paused]):
        yield Text("These reports keep their rows, and ask nobody until you resume them: {names}.", ", ".join(names))


def about_settings(own: OwnSettings) -> Iterator[str]:
    if own.dropped:
        yield Text("These settings of yours give way to the company's: {keys}.", ", ".join(own.dropped))
    if own.overriding:
        yield Text("These settings of yours stay, and override the company's: {keys}.", ", ".join(own.overriding))

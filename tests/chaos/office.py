"""The people of a campaign and their company's signed profile: what all draws share."""

import functools
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import tomlkit
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kovacs_core.client import Effect, RefusedError, Rule, UsageFilter
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.protocol.signed_profile import SignedProfile
from tests.chaos.calls import insist
from tests.chaos.checker.record import Record, Step, Version
from tests.chaos.machine import Machine
from tests.support.harness import eventually

PEOPLE, FIRST_DAY = 4, date(2026, 1, 1)
COLUMNS = {
    "hours": {"day": "date", "hours": "number", "project": "text"},
    "tasks": {"day": "date", "hours": "number", "task": "text", "client": "text"},
}
"""Providers send `hours`, and `tasks` comes from a sheet. Every version declares the first two columns of each."""


class Office:
    def __init__(self, company, stack):
        self.record, self.network = Record(), company.sandboxes["geth"]
        self.signed, self._key, self._signing = None, Ed25519PrivateKey.generate(), threading.Lock()
        self.replacing = threading.RLock()
        """Held while a machine is replaced, and while the chain is in trouble."""
        ids = tuple(f"p{number}@example.org" for number in range(PEOPLE))
        self._sign(Version({name: tuple(columns) for name, columns in COLUMNS.items()}, ids, ids[0], 0))
        layer = CompanyLayer.of(self.signed)
        self.machines = [Machine(f"p{number}", company, layer, self.record, stack) for number in range(PEOPLE)]
        self.for_everyone(Machine.start)
        self._cards = {machine.id: machine.client.card() for machine in self.machines}
        self._new_keys = {}
        for machine in self.machines:
            self._set_up(machine)

    @property
    def version(self):
        return self.record.versions[-1]

    def machine(self, person):
        return next(machine for machine in self.machines if machine.id == person)

    def for_everyone(self, action):
        with ThreadPoolExecutor(PEOPLE) as pool:
            list(pool.map(action, self.machines))

    def revive(self):
        for machine in self.machines:
            machine.revive()

    def sign(self, change):
        """`change` gives the fields that differ from the latest version."""
        with self._signing:
            self._sign(replace(self.version, **change(self.version), began=time.monotonic()))

    def hand_over(self, machine):
        """Give a node the latest version as a file."""

        def attempt():
            began, signed = time.monotonic(), self.signed
            machine.client.update_company(signed.text().encode())
            self.record.sightings.append(Step(machine.id, began, time.monotonic(), signed.serial))

        insist(attempt)

    def agree(self, machine):
        """To the update that waits, if any."""

        def attempt():
            if update := machine.client.company().update:
                self.record.agreements.append(step := Step(machine.id, time.monotonic(), serial=update.serial))
                machine.client.answer_update(update, agree=True)
                self.record.agreements.append(replace(step, ended=time.monotonic()))

        insist(attempt)

    def restore(self, machine, backup, *, at_once=False):
        """As the guide says, after the last entries are in a block, unless it is `at_once`."""
        with self.replacing:
            if not at_once:
                unpublished = self._unpublished(machine)
                eventually(lambda: not unpublished & self._unpublished(machine), 300)
            machine.restore(backup)
            for person, since in self._new_keys.items():
                if person != machine.id and since > backup.began:
                    self._trust(machine, person)

    def new_laptop(self, machine):
        with self.replacing:
            began, signed = time.monotonic(), self.signed
            self.record.agreements.append(Step(machine.id, began, serial=signed.serial))
            machine.join_afresh(CompanyLayer.of(signed))
            self._cards[machine.id] = insist(lambda: machine.client.card())
            self._set_up(machine)
            for other in self.machines:
                if other is not machine:
                    self._trust(other, machine.id)
            self._new_keys[machine.id] = time.monotonic()

    def _set_up(self, machine):
        for person in self._cards.keys() - {machine.id}:
            self._trust(machine, person)
        for name, rule in (("open", Rule(Effect.ALLOW)), ("personal", Rule(Effect.DENY, ask=True))):
            insist(lambda name=name: machine.client.put(name, file_of(machine.id)))
            insist(lambda name=name, rule=rule: machine.client.add_rule(replace(rule, datum=name)))

    def _trust(self, machine, person):
        def attempt():
            call, card = functools.partial(machine.client.call_plugin, "web-of-trust"), self._cards[person]
            try:
                call("inspect", card=card)
            except RefusedError:  # It trusts the key of their old laptop.
                call("remove", person=person)
            call("add", card=card, fingerprint=call("inspect", card=card)["fingerprint"])

        insist(attempt)

    def _unpublished(self, machine):
        filters = [UsageFilter(role="owner", ledger_state=state) for state in ("queued", "submitted")]
        return insist(lambda: {usage.id for each in filters for usage in machine.client.usages(each)})

    def _sign(self, version):
        datasets = {
            name: {
                "columns": {column: COLUMNS[name][column] for column in columns},
                "time": "day",
                "audience": list(version.audience),
                "providers": [version.provider] if name == "hours" else [],
            }
            for name, columns in version.columns.items()
        }
        settings = tomlkit.dumps({"extends": "geth", "deployment": {"name": "chaos"}, "datasets": datasets})
        self.record.versions.append(version)
        self.signed = SignedProfile.sign(self._key, settings, "", self.signed, int(time.time() * 1000))


def file_of(person):
    return person.encode() * 500

"""A joined node's folder, store and membership, with no node around them."""

import asyncio
import contextlib
import errno
from unittest import mock

from kovacs_core.model.notice import Gravity
from kovacs_core.node.create import create_joined_node
from kovacs_core.node.in_force import InForce
from kovacs_core.node.membership import Membership
from kovacs_core.node.peers.profile_swap import ProfileSwap
from kovacs_core.onboarding.joining import open_file
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.load import load_profile
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.support.clock import MovableClock
from tests.support.disks import refusing_writes


class Member:
    def __init__(self, folder, bundle, settings=()):
        self.home, self.clock, self.name = Home(folder), MovableClock(), folder.name
        create_joined_node(self.home, open_file(bundle.text().encode()), self.name, dict(settings), {})
        self.start()

    def start(self):
        self.store = Store.open(self.home)
        self.in_force = InForce(load_profile(self.home), self.store)
        self.membership = Membership(self.home, self.store, self.in_force, self.clock)
        self.in_force.save()  # As a node does at its start.
        self.swap = ProfileSwap(self.membership)

    def close(self):
        self.store.close()

    def restart(self):
        self.close()
        self.start()
        return self

    @contextlib.contextmanager
    def full_disk(self):
        full = OSError(errno.ENOSPC, "No space left on device")
        with refusing_writes(self.store), mock.patch("kovacs_core.common.files.replacing", side_effect=full):
            yield

    def take(self, bundle):
        self.membership.update(bundle.text().encode())
        return self.company

    def visit(self, other):
        """Return the other's answer."""
        answer = other.swap.answer(question := self.swap.question(other.name))
        asyncio.run(self.swap.take(other.name, question, answer))
        return answer

    def agree(self):
        self.membership.answer(self.company.update.id, agree=True)

    @property
    def company(self):
        return self.membership.company()

    @property
    def agreed(self):
        return CompanyLayer.read(self.home).signed

    @property
    def columns(self):
        """Those of the dataset `hours` that may leave."""
        return set(dataset.columns) if (dataset := self.in_force.allowed("hours")) else set()

    @property
    def alarms(self):
        """The first word of each one's key. A waiting update is none."""
        update = self.company.update
        found = (each for each in self.membership.notices() if each.gravity != Gravity.NOTE)
        return {each.key.split()[0] for each in found if not (update and each.key == update.id)}

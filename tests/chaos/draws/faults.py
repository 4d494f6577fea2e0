"""What goes wrong with machines, the network and the chain, and the erasures that happen amid it."""

import contextlib
import signal
import time

from kovacs_core.client import UsageFilter
from tests.chaos.calls import FAILURES
from tests.chaos.draws.deck import Deck
from tests.support.harness import eventually


class Faults(Deck):
    pause = 0.6

    def __init__(self, office, seed, repeats):
        super().__init__(office, seed)
        self._network, self._repeats = office.network, repeats

    def draws(self):
        often = [self.kill] * 3 + [self.pause_node, self.cut_connections, self.full_disk, self.clock_jump]
        return [*often, self.erasure, self.backup_and_restore] * self._repeats + [
            self.ledger_outage,
            self.reorganisation,
        ]

    def shuffled(self):
        return [*super().shuffled(), self.erasure, self.kill]

    def kill(self):
        with (machine := self.anyone()).lock:
            machine.kill()
            machine.start()

    def backup_and_restore(self):
        """Back up amid exchanges, run on for a moment, and then lose the machine."""
        machine, seconds = self.anyone(), self.rng.choice((0, 1))
        with self.office.replacing:
            backup = machine.back_up()
            time.sleep(seconds)
            self.office.restore(machine, backup, at_once=True)

    def pause_node(self):
        with (machine := self.anyone()).lock:
            machine.person.process.send_signal(signal.SIGSTOP)
            time.sleep(self.rng.uniform(0.2, 2))
            machine.person.process.send_signal(signal.SIGCONT)

    def cut_connections(self):
        for _ in range(10):
            self.anyone().cut_connections()
            time.sleep(0.1)

    def full_disk(self):
        with (machine := self.anyone()).lock:
            ballast = machine.home / "ballast"
            with contextlib.suppress(OSError), ballast.open("wb", buffering=0) as file:
                while file.write(bytes(1 << 20)):
                    pass
            time.sleep(3)
            if crash := self.rng.random() < 0.5:
                machine.kill()
            ballast.unlink()
            machine.was_full = time.monotonic()
            if crash:
                machine.start()

    def clock_jump(self):
        clock = self.anyone().clock
        clock.write_text(str(self.rng.choice((-1, 1)) * self.rng.choice((100, 3600, 3 * 86_400))))
        time.sleep(2)
        clock.write_text("0")

    def ledger_outage(self):
        with self.office.replacing:
            self._network.stop(server := self.rng.randrange(2), kill=True)
            time.sleep(3)
            self._network.start(server)

    def reorganisation(self):
        network = self._network
        with self.office.replacing:
            network.split(1)
            heights = [network.tip(server).height for server in range(2)]
            eventually(lambda: all(network.tip(server).height > heights[server] for server in range(2)), 300)
            network.join()

    def erasure(self):
        client = self.anyone().client
        with contextlib.suppress(*FAILURES):
            for usage in client.page(UsageFilter(role="owner", ledger_state="confirmed"), size=2).usages:
                theirs = {e.consumer_pseudonym for e in client.ledger_entries() if e.owner_pseudonym == usage.pseudonym}
                self.record.doomed[usage.pseudonym], began = usage.justification, time.monotonic()
                if client.erase(usage.id).state == "done":
                    self.record.erased |= dict.fromkeys({usage.pseudonym, *theirs}, (began, time.monotonic()))

    def finish(self):
        """A request to erase rests in a restored node, until someone takes it up again."""
        for machine in self.office.machines:
            for petition in machine.client.petitions():
                with contextlib.suppress(*FAILURES):
                    if petition.mine:
                        machine.client.erase(petition.usage_id)
                    else:
                        machine.client.answer(petition, approve=True)

    def is_settled(self):
        """Both servers and all nodes agree, and have nothing left to publish or erase."""
        tips = {self._network.tip(server) for server in range(2)}
        if len(tips) > 1:
            self._network.mine(0)  # Only a further block decides between forks of equal weight.
            return False
        height = tips.pop().height
        open_states = [UsageFilter(role="owner", ledger_state=s) for s in ("queued", "submitted", "included")]
        return all(
            machine.client.status().ledger.height == height
            and not machine.client.petitions()
            and not any(machine.client.page(each, size=1).usages for each in open_states)
            for machine in self.office.machines
        )

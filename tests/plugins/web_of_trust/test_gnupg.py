"""The same random webs, once in GnuPG and once here."""

import random
import subprocess
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pytest

from kovacs_web_of_trust.statement import Kind
from tests.plugins.web_of_trust.colleagues import DAY, Colleague
from tests.support.harness import need

PEOPLE = 22
SEEDS = range(8)
SHORT_DAYS, LATER_DAYS = 30, 60
OWNERTRUST = {"none": 3, "marginal": 4, "full": 5, "ultimate": 6}
USERS_PER_WEB = 8


@dataclass(frozen=True)
class Graph:
    days: dict
    """For each certification, as (signer, subject), how long it lasts."""
    withdrawn: list
    revoked: list

    @classmethod
    def draw(cls, rng):
        """People sit on a circle and mostly certify those just ahead, so that chains grow long."""
        density = rng.choice((0.5, 0.7, 0.9))
        edges = [(a, (a + step) % PEOPLE) for a in range(PEOPLE) for step in (1, 2, 3, 4) if rng.random() < density]
        edges += [tuple(rng.sample(range(PEOPLE), 2)) for _ in range(4)]
        days = {edge: SHORT_DAYS if rng.random() < 0.1 else 365 for edge in edges}
        return cls(days, rng.sample(sorted(days), 3), rng.sample(range(PEOPLE), 1))


class GnuPG:
    def __init__(self, home):
        self.home = home
        self.time = int(time.time()) - DAY
        script = "".join(
            f"Key-Type: eddsa\nKey-Curve: ed25519\nKey-Usage: cert\nName-Email: p{number}@example.org\n"
            "Expire-Date: 0\n%no-protection\n%transient-key\n%commit\n"
            for number in range(PEOPLE)
        )
        self.run("--generate-key", input=script)
        self.keys = [row[9] for row in self.rows("--trust-model", "always") if row[0] == "fpr"]
        self.unsigned = (home / "pubring.kbx").read_bytes()

    def run(self, *arguments, **options):
        command = [need("gpg"), "--homedir", self.home, "--no-options", "--batch", "--no-tty", "--yes"]
        command += ["--disable-dirmngr", "--no-auto-key-locate", "--no-auto-check-trustdb"]
        command += ["--faked-system-time", f"{self.time}!", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def rows(self, *arguments):
        return [line.split(":") for line in self.run(*arguments, "--with-colons", "--list-keys").splitlines()]

    def certify(self, graph):
        (self.home / "pubring.kbx").write_bytes(self.unsigned)
        self.time = int(time.time()) - DAY + 10
        for subject, days in sorted({(subject, days) for (_, subject), days in graph.days.items()}):
            signers = [a for (a, b), lasts in graph.days.items() if (b, lasts) == (subject, days)]
            users = [f"--local-user={self.keys[signer]}" for signer in signers]
            self.run(*users, f"--default-cert-expire={days}d", "--quick-sign-key", self.keys[subject])
        self.time += 10

    def revoke(self, graph):
        for signer, subject in graph.withdrawn:
            self.run("--quick-revoke-sig", self.keys[subject], self.keys[signer])
        for person in graph.revoked:
            certificate = (self.home / "openpgp-revocs.d" / f"{self.keys[person]}.rev").read_text()
            self.run("--import", input=certificate.replace(":-----BEGIN", "-----BEGIN"))
        self.time += LATER_DAYS * DAY

    def verdicts(self, user, levels):
        (self.home / "trustdb.gpg").unlink(missing_ok=True)
        trust = {self.keys[person]: level for person, level in (levels | {user: "ultimate"}).items()}
        self.run("--import-ownertrust", input="".join(f"{key}:{OWNERTRUST[level]}:\n" for key, level in trust.items()))
        self.run("--check-trustdb")
        words = {"f": "trusted", "u": "self", "m": "marginal", "r": "revoked"}
        return [words.get(row[1], "unknown") for row in self.rows() if row[0] == "pub"]


@pytest.fixture(scope="module")
def gnupg():
    gpgconf = need("gpgconf")
    # Not pytest's folder: the path of the agent's socket has to be short.
    with tempfile.TemporaryDirectory(prefix="gpg") as home:
        try:
            yield GnuPG(Path(home))
        finally:
            subprocess.run([gpgconf, "--homedir", home, "--kill", "all"], check=True, timeout=60)
            subprocess.run([gpgconf, "--homedir", home, "--remove-socketdir"], capture_output=True, timeout=60)


def teach(user, people, statements, levels):
    """Introducers can be chosen once they are trusted, and then bring in others."""
    chosen = set()
    while True:
        user.imports(*statements)
        fresh = {row["id"] for row in user("list")} - chosen
        if not fresh:
            return
        for number, person in enumerate(people):
            if person.id in fresh:
                user("introducer", person=person.id, level=levels[number])
        chosen |= fresh


def our_verdicts(user, people, at, monkeypatch):
    words = []
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: at)
        rows = {row["id"]: row for row in user("list", everyone=True)}
    for person in people:
        word = "self" if person is user else user.verdict(person, at)
        if word in ("not_trusted", "expired"):
            word = "marginal" if rows.get(person.id, {}).get("via") else "unknown"
        words.append(word)
    return words, rows.values()


def test_verdicts_agree_with_gnupg_on_random_webs(gnupg, monkeypatch):
    seen = Counter()

    def compare(seed, number, at):
        ours, rows = our_verdicts(people[number], people, at, monkeypatch)
        assert ours == gnupg.verdicts(number, views[number]), f"seed {seed}, user {number}"
        seen.update(ours)
        for row in rows:
            levels = {people[n].id: level for n, level in views[number].items() if n != number}
            only_marginals = not row["signed"] and {levels[signer] for signer in row["via"]} == {"marginal"}
            seen["by marginals alone"] += row["status"] == "trusted" and only_marginals
            seen["at depth 5"] += row["depth"] == 5
            seen["expired"] += row["status"] == "expired"
            beyond = people[number]("path", person=row["id"])[0]["links"]
            seen["too deep"] += any("only 5 steps" in link["text"] for link in beyond if not link["indent"])

    for seed in SEEDS:
        rng, now = random.Random(seed), int(time.time())
        graph, people = Graph.draw(rng), [Colleague(f"p{number}") for number in range(PEOPLE)]
        users = rng.sample(sorted(set(range(PEOPLE)) - set(graph.revoked)), USERS_PER_WEB)
        views = {}
        for user in users:
            weights = rng.choice(((1, 2, 7), (1, 5, 4), (0, 9, 1)))
            views[user] = dict(enumerate(rng.choices(("none", "marginal", "full"), weights, k=PEOPLE)))
        made = [people[a].states(Kind.CERTIFY, people[b].key, now - DAY, days) for (a, b), days in graph.days.items()]
        undone = [people[a].states(Kind.WITHDRAW, people[b].key) for a, b in graph.withdrawn]
        undone += [people[number].states(Kind.REVOKE, people[number].key) for number in graph.revoked]

        gnupg.certify(graph)
        for user in users:
            teach(people[user], people, made, views[user])
            compare(seed, user, now)
        gnupg.revoke(graph)
        for user in users:
            people[user].imports(*undone)
            compare(seed, user, now + LATER_DAYS * DAY)

    print(dict(seen))
    # Agreement means little unless the webs reach every corner of the rules.
    corners = "trusted", "marginal", "unknown", "revoked", "expired", "by marginals alone", "at depth 5", "too deep"
    assert min(seen[corner] for corner in corners) >= 10, seen

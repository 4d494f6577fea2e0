"""A company with a signed profile, whose people may each have another version of Kovacs."""

import contextlib
import os
from unittest import mock

from kovacs_core.cli.demo.company import Person
from tests.release.releases import OldPerson, as_options, introduce
from tests.support.harness import QUICK
from tests.support.joining import stopped_afterwards

FIRST = """\
extends = "local"
deployment.name = "Example"

[datasets.hours]
title = "Working hours"
columns = { day = "date", hours = "number", project = "text" }
time = "day"
audience = ["bob@example.org"]
providers = ["bob@example.org"]

[datasets.leave]
columns = { day = "date", days = "number" }
time = "day"
audience = ["bob@example.org"]
providers = ["bob@example.org"]
"""
SECOND = f"""{FIRST}
[datasets.shifts]
columns = {{ day = "date" }}
audience = ["bob@example.org"]
"""
"""It declares one more dataset, so it needs everyone's consent."""


def person_with(release, name, folder):
    """Without a release, they have today's version."""
    who = f"{name}@example.org", folder / "people" / name
    return OldPerson(release, *who) if release else Person(*who)


def sign(operator, settings):
    """The file with the next version. The key is in the folder `signing`, beside the people's."""
    folder = operator.home.parents[1]
    (source := folder / "company.toml").write_text(settings)
    out = folder / f"{len(list(folder.glob('*.profile'))) + 1}.profile"
    operator.run("company", "sign", str(source), "--out", str(out), "--keys", str(folder / "signing"))
    return out


@contextlib.contextmanager
def joined(file, *people):
    """They join with their own commands, which leaves their nodes running, and trust each other."""
    options = as_options(QUICK | {"plugins.local.path": "../../local/ledger.db"})
    desktop = dict.fromkeys(("XDG_CONFIG_HOME", "XDG_DATA_HOME"), str(file.parent / "desktop"))
    with contextlib.ExitStack() as stack:
        for person in people:
            stack.enter_context(stopped_afterwards(person))
            with mock.patch.dict(os.environ, desktop):
                person.run("join", str(file), "--id", person.id, "--yes", *options)
        introduce(*people)
        yield people


def send_leave(provider, owner, *rows):
    """The state of the rows after the first try."""
    lines = ["owner,day,days", *(f"{owner.id},{row}" for row in rows), ""]
    (sent,) = provider.client.send_rows("leave", "\n".join(lines).encode()).sent
    return sent.state


def leave_waiting(consumer, owner, datum, why):
    """Make a request that waits, whose key is `why`, and walk away from it."""
    with contextlib.closing(consumer.client.stream(owner.id, datum, why, idempotency_key=why, wait=True)) as events:
        assert any(getattr(event, "stage", None) == "waiting" for event in events)

"""Record two nodes of an installed release with every kind of business open, a backup, and all that the release shows.

Run `python -m tests.support.make_golden_unfinished VERSION` at a release, and keep the older recordings.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from tests.release.joined import FIRST, joined, person_with, sign
from tests.release.releases import Release
from tests.release.unfinished import leave_unfinished, shown_by
from tests.support.harness import BACKUP_PASSPHRASE, GOLDEN

with tempfile.TemporaryDirectory() as name, Release(sys.argv[1]) as release:
    folder = Path(name)
    alice, bob = (person_with(release, each, folder) for each in ("alice", "bob"))
    (ahead := folder / "clock").write_text(str(100 * 365 * 86_400))  # So that nothing in the recording expires.
    with joined(sign(bob, FIRST), alice, bob):
        for person in (alice, bob):
            person.run("node", "stop")
            person.start(release.with_faults(clock=str(ahead)))
        leave_unfinished(alice, bob)
    release.kovacs(bob.home, "backup", "--out", folder / "bob.kovacs-backup", env=BACKUP_PASSPHRASE)
    shown = dict(zip(("alice", "bob"), shown_by(release, alice, bob), strict=True))
    (folder / "shown.json").write_text(json.dumps(shown, indent=1) + "\n")
    left_out = shutil.ignore_patterns(
        "*.lock", "*.log", "*.sock", "*.card", "clock", "desktop", "company.toml", "signing"
    )
    shutil.copytree(folder, GOLDEN / "unfinished" / release.version, ignore=left_out)

"""Record a joined node that knows a council, changed keys on both sides, and a rival.

Run `python -m tests.support.make_golden_council NAME` when a format changes, and keep the older recordings.
"""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

from tests.support.council import COUNCIL, COUNCIL_KEY, NOW_MS, countersigned, key, naming, next_version, replaced
from tests.support.harness import GOLDEN
from tests.support.joining import KEY, SETTINGS, WIDER
from tests.support.members import Member

second = countersigned(next_version(next_version(None, SETTINGS), naming()))
third = countersigned(next_version(second, naming(WIDER), key(1), replaced(second.company, KEY, key(1))))
fourth = next_version(third, naming(WIDER.replace(', project = "text"', "")), key(1))
with tempfile.TemporaryDirectory() as name:
    own = {"plugins.local.path": "ledger.db"}
    with contextlib.closing(Member(Path(name, "alice"), second, own)) as alice:
        alice.membership.confirm_council(COUNCIL.fingerprints[0])
        for new in (key(2), key(3)):
            alice.take(fourth.with_council(new, replaced(COUNCIL, COUNCIL_KEY, new), NOW_MS))
    shutil.copytree(alice.home.folder, GOLDEN / sys.argv[1], ignore=shutil.ignore_patterns("*.lock"))

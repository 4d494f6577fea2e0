import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.harness import need


@pytest.mark.timeout(900)
def test_a_short_campaign_with_every_draw_breaks_no_promise():
    need("geth")
    command = [need("unshare"), "--map-root-user", "--mount", sys.executable, "-m", "tests.chaos.campaign"]
    done = subprocess.run(
        [*command, "--exchanges", "30"], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "removed on purpose is missed: True" in done.stdout
    for judged in ("exports", "messages", "tables of hours shown", "tables of tasks shown"):
        assert re.search(f"^{judged}: [1-9]", done.stdout, re.MULTILINE)

import subprocess
import sys

import pytest

from tests.support.harness import ROOT, need


@pytest.mark.timeout(1200)
def test_the_deployment_guide_gets_five_employees_into_one_table_and_one_sum():
    need("geth"), need("kovacs-relay"), need("nginx")
    command = [need("unshare"), "--mount", "--net", sys.executable, "-m", "tests.pilot.run", "--employees=5", "--quick"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "The chain has 5 entries" in done.stdout
    assert "He is refused the sum of another team" in done.stdout

"""`faulty_node.py`, for a node that restarts itself after a profile update: its faults must survive that."""

import runpy
import sys
from pathlib import Path

from kovacs_core.system import launch

if __name__ == "__main__":
    launch.KOVACS = (sys.executable, "-P", __file__, sys.argv[1])
    runpy.run_path(str(Path(__file__).parents[1] / "support/faulty_node.py"), run_name="__main__")

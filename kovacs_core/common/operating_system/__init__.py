"""All that differs between Unix and Windows. `unix.py` documents each function, and `windows.py` has the same ones."""

import sys

if sys.platform == "win32":
    from kovacs_core.common.operating_system import windows as system
else:
    from kovacs_core.common.operating_system import unix as system

WINDOWS = sys.platform == "win32"
"""It has no Unix sockets for gRPC, no `exec`, and file names that it cannot store."""

__all__ = ["WINDOWS", "system"]

import contextlib
import os
import sys
import time

import pytest
from hypothesis import HealthCheck, settings

from kovacs_core.cli.demo.company import Company
from tests.support.harness import QUICK

os.environ["GRPC_VERBOSITY"] = "NONE"
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"
# Without a session bus, no test shows a notification on the developer's desktop.
for name in [name for name in os.environ if name.startswith(("KOVACS_", "DBUS_SESSION_"))]:
    del os.environ[name]
# On Windows, the tests read their own files as UTF-8. The commands that they start get the code page that users have.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.pop("PYTHONUTF8", None)
if sys.platform == "win32":
    vars(sys.modules["_winapi"]).pop("CopyFile2", None)  # Wine 8 lacks it, and shutil can do without.

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@contextlib.contextmanager
def _companies(tmp_path_factory):
    with contextlib.ExitStack() as stack:

        def make_company(*names, settings=None, profile="local", servers=1, start=True):
            """A company whose people are NAME@example.org, and trust each other."""
            folder = tmp_path_factory.mktemp("co")
            company = stack.enter_context(Company(folder, profile, QUICK | (settings or {}), servers))
            for name in names:
                company.hire(f"{name}@example.org", {"node.name": name.title()})
            company.introduce()
            if start:
                company.start()
            return company

        yield make_company


@pytest.fixture
def make_company(tmp_path_factory):
    with _companies(tmp_path_factory) as make_company:
        yield make_company


@pytest.fixture(scope="module")
def make_module_company(tmp_path_factory):
    with _companies(tmp_path_factory) as make_company:
        yield make_company


@pytest.fixture
def in_zone():
    """Moves this process to a time zone, and with it a dashboard that runs in it. Nodes stay where they are."""
    with pytest.MonkeyPatch.context() as patch:
        yield lambda zone: (patch.setenv("TZ", zone), time.tzset())
    time.tzset()

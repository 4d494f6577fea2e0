"""A pytest plugin that splits the tests in two: those that need Python alone, and those of `make test-servers`."""

import sys
from fnmatch import fnmatch

import pytest

NEED_SERVERS = (
    "chaos/test_campaign.py",
    "cli/commands/test_backup.py",
    "cli/test_full_disk.py",
    "cli/test_session.py",
    "dashboard/test_council.py",
    "dashboard/test_datasets.py",
    "dashboard/test_every_form.py",
    "dashboard/test_first_day.py",
    "dashboard/test_forms.py",
    "dashboard/test_in_a_browser.py",
    "dashboard/test_joining_anew.py",
    "dashboard/test_reports.py",
    "dashboard/test_rights.py",
    "dashboard/test_rules.py",
    "dashboard/test_sources.py",
    "deployments/*",
    "examples/*",
    "node/datasets/*",
    "node/deletions/test_keeping.py",
    "node/exchange/test_cheating.py",
    "node/exchange/test_crashes.py",
    "node/ledger/test_publishing.py",
    "node/notifications/*",
    "node/peers/test_behind_nat.py",
    "node/peers/test_discovery_across_subnets.py",
    "node/rights/test_combinations.py",
    "node/rights/test_disputes.py",
    "node/rights/test_messages.py",
    "node/rights/test_restores.py",
    "node/rights/test_rights.py",
    "node/rights/test_withdrawals.py",
    "onboarding/test_joining.py",
    "onboarding/test_joining_anew.py",
    "pilot/*",
    "plugins/all_ledgers/*",
    "plugins/all_transports/*",
    "plugins/bitcoin/test_conformance.py",
    "plugins/bitcoin/test_hosted.py",
    "plugins/bitcoin/test_ledger.py",
    "plugins/bitcoin/test_renewal.py",
    "plugins/geth/*",
    "plugins/idp/*",
    "plugins/libp2p/*",
    "plugins/test_git.py",
    "plugins/web_of_trust/test_gnupg.py",
    "plugins/x509/*",
    "properties/*",
    "release/*",
    "test_packaging.py",
    "windows/*",
)
"""Files that need more than Python, install packages, or take half a minute. A single test has the mark `servers`."""
running_suite = "all"


def pytest_addoption(parser):
    parser.addoption("--suite", choices=("python", "servers", "all"), default="all", help="which tests to run")


def pytest_configure(config):
    global running_suite
    running_suite = config.getoption("suite")


def _listed(path, config):
    return any(fnmatch(str(path), f"{config.rootpath}/tests/{pattern}") for pattern in NEED_SERVERS)


def pytest_ignore_collect(collection_path, config):
    probe = collection_path / "any" if collection_path.is_dir() else collection_path
    return True if running_suite == "python" and _listed(probe, config) else None


def pytest_runtest_setup(item):
    if sys.platform == "win32" and item.get_closest_marker("unix"):
        pytest.skip("It is about Unix.")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    if running_suite != "all":
        needy = {item for item in items if _listed(item.path, config) or item.get_closest_marker("servers")}
        items[:] = [item for item in items if (item in needy) == (running_suite == "servers")]

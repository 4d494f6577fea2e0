"""Judges a campaign from its record, the raw chain and the raw stores. Nothing in this folder imports Kovacs."""

from tests.chaos.checker import approvals, exports, messages, profiles, sheets, usages


def violations(record, ending):
    """Each one once, though many tables may show it."""
    checks = usages, exports, sheets, profiles, approvals, messages
    return list(dict.fromkeys(found for check in checks for found in check.violations(record, ending)))

"""A company's profile with a works agreement, and versions of it."""

import tomllib

import tomlkit

from tests.support.agreement import AGREEMENT
from tests.support.council import naming

WITH_AGREEMENT = naming('extends = "local"\n' + AGREEMENT)


def edited(changes):
    """A key such as `agreement.ends` gets its value, and None takes it out."""
    values = tomllib.loads(WITH_AGREEMENT)
    for key, value in changes.items():
        *sections, last = key.split(".")
        table = values
        for section in sections:
            table = table.setdefault(section, {})
        if value is None:
            table.pop(last, None)
        else:
            table[last] = value
    return tomlkit.dumps(values)

"""Checking a profile against the plugins that are installed."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from kovacs_core.common.loader import Catalogue, Installed
from kovacs_core.common.stdout import stdout_to_stderr
from kovacs_core.plugin.base import Plugin
from kovacs_core.plugin.chatter import Chatter
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, StateError, suggest
from kovacs_core.plugin.identity import Identity
from kovacs_core.plugin.ledger import Ledger
from kovacs_core.plugin.options import Options
from kovacs_core.plugin.source import Source
from kovacs_core.plugin.transport import Transport
from kovacs_core.plugin.wording import Text, joined
from kovacs_core.profile.settings import PRESETS, Profile

CONTRACTS = {"ledger": Ledger, "identity": Identity, "transport": Transport, "chatter": Chatter, "source": Source}


def plugin_class(installed: Installed) -> type[Plugin[Any]]:
    implementation = installed.implementation()
    contract = CONTRACTS[installed.kind]
    if not (isinstance(implementation, type) and issubclass(implementation, contract)):
        raise StateError("The plugin '{name}' is no {contract}. | Tell its author.", installed.name, contract.__name__)
    return implementation


def described_options(installed: Installed) -> list[dict[str, str]]:
    """A connection's options are no profile keys, so they have no section."""
    if installed.kind == "connection":
        return installed.connection_class().options_type.describe("")
    return plugin_class(installed).options_type.describe(f"plugins.{installed.name}")


def configure(profile: Profile, installed: Installed) -> tuple[type[Plugin[Any]], Options]:
    kind = plugin_class(installed)
    with stdout_to_stderr():
        return kind, kind.options_type.parse(profile.plugins.get(installed.name, {}), f"plugins.{installed.name}")


def check_mix(profile: Profile, catalogue: Catalogue, *, starting: bool = False) -> None:
    """Name every plugin that is misspelt or unavailable, and every wrong option of an enabled one.

    A node that is `starting` does without a source that cannot be loaded, and says so.
    """
    mistakes, configured = [], []
    enabled = {name: kind for kind, names in profile.enabled().items() for name in names}
    for name in dict.fromkeys([*enabled, *profile.plugins]):
        if starting and enabled.get(name) == "source":
            continue
        try:
            kinds = [kind for kind, names in profile.enabled().items() if name in names]
            for kind in kinds:
                configured.append(configure(profile, catalogue.get(name, kind)))
            if not kinds and catalogue.get(name).kind == "connection":
                raise InvalidInputError(
                    "Remove plugins.{name}. $ Each owner gives its options with `kovacs data connect --set`.", name
                )
        except KovacsError as error:
            mistakes.append(str(error))
    if mistakes:
        raise InvalidInputError(joined(mistakes))
    if any(issubclass(kind, Transport) and kind.uses_relay(options) for kind, options in configured):
        _require_cover(profile, [kind for kind, _ in configured if issubclass(kind, Chatter)])


def _require_cover(profile: Profile, strategies: Sequence[type[Chatter[Any]]]) -> None:
    """A relay's operator sees every exchange go by, and may run the chain too."""
    lacks = []
    if all(each.admit_decoy is Chatter.admit_decoy for each in strategies):
        lacks.append(Text("A relay sees every exchange, so it needs decoys."))
    if all(each.delay is Chatter.delay for each in strategies):
        lacks.append(Text("A relay could match entries to exchanges by their time."))
    if lacks:
        lacks.append(Text("List both randomized-delay and fake-chatter in chatter.plugins."))
    if profile.exchange.deadline_ms < PRESETS["wan"].deadline_ms:
        lacks.append(Text("A round through a relay would miss this deadline. $ Set exchange.preset to wan."))
    if lacks:
        raise InvalidInputError(joined(lacks))


def check_typed(profile: Profile, catalogue: Catalogue, keys: Iterable[str]) -> list[str]:
    """For settings that the user has just typed. Raise for a wrong one, and return a warning for each idle one."""
    sections = [key.strip().lower().split(".") for key in keys]
    for key in profile.own_limits.overruled:
        if any(key.split(".")[: len(parts)] == parts[: key.count(".") + 1] for parts in sections):
            raise InvalidInputError(
                "Your company's agreement decides {key}. Your own settings can only narrow it. "
                "$ `kovacs company show` says what it allows.",
                key,
            )
    warnings = _about_lost_statistics(profile) if any(parts[0] == "datasets" for parts in sections) else []
    for name in dict.fromkeys(parts[1] for parts in sections if parts[0] == "plugins" and len(parts) > 1):
        if name not in profile.enabled_names():
            typed = {parts[2] for parts in sections if parts[:2] == ["plugins", name] and len(parts) > 2}
            _check_names(catalogue.get(name), typed or profile.plugins.get(name, {}))
            warning = Text(
                "The plugin '{name}' is off, so its settings do nothing. $ Run `kovacs plugins enable {name}`.", name
            )
            warnings.append(warning)
    return warnings


def _about_lost_statistics(profile: Profile) -> list[str]:
    return [
        Text("Your own settings change the columns of the statistic {name}, so you are not counted in it.", name)
        for name in profile.own_limits.lost_statistics
    ]


def overlooked(profile: Profile, catalogue: Catalogue) -> list[str]:
    """Warnings of what a stored profile may hold, or its environment, without having any effect."""
    warnings: list[str] = [
        Text("{name} does nothing. A setting's variable has two underscores after its section.", name)
        for name in _near_misses()
    ]
    warnings += [
        Text("Your setting {key} goes beyond your company's agreement, which holds instead. | Take it out.", key)
        for key in profile.own_limits.overruled
    ]
    warnings += _about_lost_statistics(profile)
    for name, options in profile.plugins.items():
        try:
            if name not in profile.enabled_names():
                _check_names(catalogue.get(name), options)
        except KovacsError as error:
            warnings.append(str(error))
    return [*warnings, *idle_relays(profile, catalogue)]


def idle_relays(profile: Profile, catalogue: Catalogue) -> Iterator[str]:
    """Whoever names a relay counts on it, unlike with most settings of a plugin that is off."""
    for name in profile.plugins:
        with contextlib.suppress(KovacsError):
            if name not in profile.enabled_names() and (installed := catalogue.get(name)).kind == "transport":
                kind, options = configure(profile, installed)
                if issubclass(kind, Transport) and kind.uses_relay(options):
                    yield Text("The plugin '{name}' is off, so no relay is used. $ Add it to transport.plugins.", name)


def _check_names(installed: Installed, options: Iterable[str]) -> None:
    if not installed.problem and installed.kind != "connection":  # `check_mix` refuses that one.
        known = plugin_class(installed).options_type.model_fields if installed.registration else {}
        for option in options:
            if option not in known:
                raise InvalidInputError(
                    "There is no setting plugins.{name}.{option}. {hint}",
                    installed.name,
                    option,
                    suggest(option, known),
                )


def _near_misses() -> list[str]:
    keys = {
        f"KOVACS_{section}_{key}".upper() for section, kind in Profile.sections().items() for key in kind.model_fields
    }
    return sorted(name for name in os.environ if name in keys or re.match("KOVACS_PLUGINS_[^_]", name))

"""A profile, as it takes effect."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_core.profile.document import Document
from kovacs_core.profile.joined import agreed_terms
from kovacs_core.profile.layers import effective, from_environment
from kovacs_core.profile.settings import Profile
from kovacs_core.system.home import Home


def read_profile(path: Path, settings: Mapping[str, Any]) -> Profile:
    document = Document.read(path)
    for key, value in settings.items():
        document.set(key, value)
    home = Home(path.parent)
    companys = agreed_terms(home) if path.name == home.profile.name else None
    try:
        return Profile.parse(effective(document, path.parent), companys)
    except InvalidInputError as error:
        origin = Text("{path}, or a KOVACS_ variable", path) if from_environment() else path
        raise InvalidInputError("{origin}: {error}", origin, error) from None


def load_profile(home: Home) -> Profile:
    home.require_node()
    return read_profile(home.profile, {})

"""A node's profile, as it takes effect."""

from kovacs_core.home import Home
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.profile.document import Document
from kovacs_core.profile.settings import Profile


def load_profile(home: Home) -> Profile:
    home.require_node()
    values = Document.read(home.profile).values()
    try:
        return Profile.parse(values)
    except InvalidInputError as error:
        raise InvalidInputError(f"{home.profile}: {error}") from None

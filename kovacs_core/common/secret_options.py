"""Which options of a connection plugin are never shown again, once they are given."""

import re

from kovacs_core.plugin.options import Options

_NAME = re.compile(r"(password|passwd|passphrase|secret|token|api_?key)s?$", re.IGNORECASE)


def secret_names(options: type[Options]) -> list[str]:
    """Those of a type such as `SecretStr`. The name counts too, since a plugin may keep its token in a plain `str`."""
    fields = options.model_fields.items()
    return [name for name, each in fields if "Secret" in str(each.annotation) or _NAME.search(name)]

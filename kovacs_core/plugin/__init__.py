"""All that a plugin may import.

This module is light, so that a plugin can register without loading anything. The contracts are in its submodules.
"""

from kovacs_core.plugin.hooks import API_VERSION, Command, Registration, hookimpl
from kovacs_core.plugin.wording import Text

__all__ = ["API_VERSION", "Command", "Registration", "Text", "hookimpl"]

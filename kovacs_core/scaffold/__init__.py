"""Writing a new plugin's package."""

import re
from importlib import resources
from pathlib import Path
from string import Template

from kovacs_core.common.loader import Catalogue
from kovacs_core.plugin import API_VERSION
from kovacs_core.plugin.errors import InvalidInputError


def write_plugin(kind: str, name: str, parent: Path) -> Path:
    name = name.strip().lower()
    if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name) or len(name) > 40:
        raise InvalidInputError(f"{name[:80]!r} is no name for a plugin. Use letters, digits and hyphens: hr-database.")
    folder, package = parent / f"kovacs-{name}", f"kovacs_{name.replace('-', '_')}"
    if name in ("core", "deployments") or any(plugin.name == name for plugin in Catalogue()):
        raise InvalidInputError(f"The name '{name}' is taken. Choose another.")
    if folder.exists():
        raise InvalidInputError(f"{folder} exists, and nothing is overwritten. Choose another name.")
    words = {"name": name, "package": package, "kind": kind, "api": API_VERSION}
    words["Class"] = name.title().replace("-", "") + "Plugin"
    files = {
        "pyproject.toml": "pyproject",
        "README.md": "readme",
        f"{package}/__init__.py": f"register_{kind}" if kind in ("commands", "ledger") else "register",
        f"{package}/{kind}.py": kind,
        "tests/test_conformance.py": f"test_{kind}",
    }
    for path, template in files.items():
        text = resources.files(__name__).joinpath(f"templates/{template}.txt").read_text(encoding="utf-8")
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(Template(text).substitute(words), encoding="utf-8")
    return folder

"""Run import-linter on the contracts in pyproject.toml, and on two more for whichever packages are in plugins/."""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import tomlkit

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    plugins = sorted(path.parent.name for path in ROOT.glob("plugins/*/__init__.py"))
    config = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    config["root_packages"] += plugins
    config["contracts"] += [
        {
            "name": "The core and the plugins share nothing but kovacs_core.plugin and kovacs_core.common",
            "type": "independence",
            "modules": ["kovacs_core", *plugins],
            "ignored_imports": [
                f"{importer} -> {imported}"
                for plugin in plugins
                for importer in (plugin, f"{plugin}.**")
                for imported in ("kovacs_core.plugin", "kovacs_core.plugin.**", "kovacs_core.common.**")
            ],
            "unmatched_ignored_imports_alerting": "none",
        },
        {
            "name": "No package has an import circle",
            "type": "acyclic_siblings",
            "ancestors": config["root_packages"],
            # `support` lies in the plugins' package, but above `common`.
            "ignored_imports": ["kovacs_core.plugin.support.** -> kovacs_core.common.**"],
        },
    ]
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
        tomlkit.dump({"tool": {"importlinter": config}}, file)
        file.flush()
        linter = Path(sys.executable).with_name("lint-imports")
        sys.exit(subprocess.run([linter, "--no-logo", file.name], cwd=ROOT, check=False).returncode)


if __name__ == "__main__":
    main()

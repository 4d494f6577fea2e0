"""The docs' commands work as they are written, and their links lead somewhere."""

import contextlib
import os
import re
import shlex
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest
import typer

from kovacs_core.cli.app import build_app
from kovacs_core.cli.main import ALL_PANELS
from tests.support.harness import ROOT, kovacs
from tests.support.libreoffice import opened

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
GUIDES = [
    "README.md",
    "docs/api.md",
    "docs/datasets.md",
    "docs/providers.md",
    "docs/evidence-and-rights.md",
    "docs/plugins.md",
    "docs/deployment.md",
    "docs/joining.md",
    "docs/council.md",
]
"""Their shell blocks are one story, in this order. Other pages' commands need servers, and are checked by name."""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def run_story(tmp_path, commands):
    """Returns what they print."""
    script = "\n".join(["set -euxo pipefail", *commands])
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = {
        "PATH": path,
        "HOME": str(tmp_path),
        "XDG_CONFIG_HOME": "",
        "XDG_DATA_HOME": "",
        "KOVACS_BACKUP_PASSPHRASE": "four random words",
    }
    env |= {"KOVACS_EXCHANGE__DEADLINE_MS": "5000", "KOVACS_EXCHANGE__UNSAFE_ALLOW_WEAK_LOCK": "true"}
    env |= {"KOVACS_EXCHANGE__BCRYPT_COST": "4"}
    try:
        done = subprocess.run(
            ["bash", "-c", script], cwd=tmp_path, env=os.environ | env, capture_output=True, text=True
        )
    finally:
        for profile in tmp_path.glob("*/profile.toml"):
            kovacs(profile.parent, "node", "stop")
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


@pytest.mark.servers
@pytest.mark.timeout(600)
def test_the_guide_to_sums_gives_what_the_readme_shows(tmp_path):
    _, shown = blocks(ROOT / "README.md", "console")[0].split("\n", 1)
    assert shown in run_story(tmp_path, blocks(ROOT / "docs/sums.md", "sh"))


RUN_SQL = """
import sys, duckdb
with duckdb.connect("guide.duckdb") as database:
    for statement in database.extract_statements(sys.stdin.read()):
        print(database.execute(statement).fetchall())
"""


@pytest.mark.servers
@pytest.mark.timeout(600)
def test_duckdb_pandas_and_a_spreadsheet_read_a_report_as_the_guide_says(tmp_path):
    readers = {"sql": f"python -c {shlex.quote(RUN_SQL)}", "python": "python -"}
    found = re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs/reports.md").read_text(), re.DOTALL | re.MULTILINE)
    story = [code if kind == "sh" else f"{readers[kind]} <<'END'\n{code}END" for kind, code in found]
    overruled = f"{readers['sql']} <<< 'SELECT count(*), sum(hours) FROM hours'"
    printed = run_story(tmp_path, [*story, overruled]).splitlines()
    expected = [
        "[('2026-10', 15.5), ('2026-11', 6.0)]",
        "{'2026-10': 15.5, '2026-11': 6.0}",
        "[('alice@example.org', '2026-11', 'objected')]",
        "[('2026-10', 15.5)]",
        "Ticked off: 1. Still open: 0.",
        """[('["carol@example.org"]',)]""",
        "[(3,)]",
        "['carol@example.org']",
        "21.5",
        "[(3, 21.5)]",
    ]
    assert [line for line in printed if line in expected] == expected
    assert any(str(tmp_path / "copy.csv") in line for line in printed)
    assert sorted(each.name for each in (tmp_path / "bob/reports").glob("*.*")) == ["hours.csv", "hours.results.csv"]
    ((heading, *rows),) = opened([tmp_path / "bob/reports/hours.csv"], "en-US", tmp_path)
    assert (heading, len(rows)) == (["owner", "day", "hours", "period"], 3)
    assert rows[1] == ["alice@example.org", datetime.fromisoformat("2026-10-06"), 7.5, "2026-10"]


@pytest.mark.servers
@pytest.mark.timeout(600)
def test_the_commands_of_the_readme_and_the_guides_run(tmp_path):
    story = [block for page in GUIDES for block in blocks(ROOT / page, "sh") if not block.startswith("make ")]
    python = "\n".join(block for page in ("api", "datasets") for block in blocks(ROOT / f"docs/{page}.md", "python"))
    (tmp_path / "guide.py").write_text(python)
    printed = run_story(tmp_path, [*story, "KOVACS_HOME=bob python guide.py"])
    for expected in (
        "49,38.5",
        "Overtime report",
        "Delivered: bob@example.org",
        "alice@example.org,2026-12-01,4.5",
        "'hours': 4.5",
    ):
        assert expected in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_and_option_that_a_page_names_exists(page):
    text, root = page.read_text().replace("\\\n", " "), typer.main.get_group(build_app(ALL_PANELS))
    # The exception is a label inside a hash.
    for line in re.findall(r"(?:^ *|`|&& |\()kovacs (?!mdns \d)([a-z][^`\n#>&)]*)", text, re.MULTILINE):
        words = line.split()
        with contextlib.suppress(ValueError):
            words = shlex.split(line)
        command, context = root, typer.Context(root)
        while hasattr(command, "commands") and words and re.fullmatch(r"[a-z0-9-]+", words[0]) and words[0][0] != "-":
            assert words[0] in command.list_commands(context), f"kovacs {line}"
            _, command, words = command.resolve_command(context, words)
        if not hasattr(command, "commands"):
            known = {option for parameter in command.params for option in (*parameter.opts, *parameter.secondary_opts)}
            assert {word.split("=")[0] for word in words if word.startswith("--")} <= known | {"--help"}, (
                f"kovacs {line}"
            )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_its_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]

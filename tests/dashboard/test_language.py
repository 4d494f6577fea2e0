import ast
import json
import re
from pathlib import Path

import kovacs_core

CORE = Path(kovacs_core.__file__).parent
GERMAN = json.loads((CORE / "dashboard/de.json").read_text(encoding="utf-8"))


def marked():
    """Every text that the dashboard's code and templates pass to `_`."""
    sources = [*CORE.glob("dashboard/*.py"), *CORE.glob("dashboard/templates/*.html")]
    pattern = r"""\b_\(\s*("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
    return {ast.literal_eval(text) for path in sources for text in re.findall(pattern, path.read_text("utf-8"))}


def test_every_text_has_its_german_with_the_same_blanks():
    assert len(marked()) > 200
    assert marked() - GERMAN.keys() == set()
    for english, german in GERMAN.items():
        assert sorted(re.findall(r"{\w+}", english)) == sorted(re.findall(r"{\w+}", german)), english


def test_every_german_text_is_still_used():
    """The others are the node's own words, such as a verifier's reasons."""
    trees = [ast.parse(path.read_text("utf-8")) for path in (*CORE.rglob("*.py"), *CORE.parent.glob("plugins/**/*.py"))]
    written = {node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)}
    assert GERMAN.keys() - marked() - written == set()

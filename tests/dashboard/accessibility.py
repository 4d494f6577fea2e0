"""Checking a page with axe-core."""

from tests.support.harness import ROOT

AXE = ROOT / "tests/tools/web/node_modules/axe-core/axe.min.js"


def assert_accessible(page, width):
    """No violation, and nothing overflows."""
    page.wait_for_load_state()
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    page.evaluate(AXE.read_text())
    found = page.evaluate("axe.run()")["violations"]
    assert [(page.url, each["id"], each["nodes"][0]["html"]) for each in found] == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width, page.url

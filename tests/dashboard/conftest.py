import contextlib
import os
import subprocess

import pytest

from kovacs_core.dashboard.server import Dashboard
from kovacs_core.system.home import Home
from kovacs_core.system.launch import KOVACS
from tests.support.harness import need


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright  # `make test` does not install it.

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=need("chromium"))


@pytest.fixture
def link_for():
    """Runs the real command for a person, and returns the link that it prints."""
    with contextlib.ExitStack() as stack:

        def start(person, *options, env=None):
            command = [*KOVACS, "dashboard", "--no-browser", "--home", person.home, *options]
            process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | (env or {}))
            stack.enter_context(process)
            stack.callback(process.terminate)
            return process.stdout.readline().strip()

        yield start


@pytest.fixture
def visit(browser, link_for):
    """Opens a person's dashboard. Afterwards, no page may have broken its policy or reached for another host."""
    contexts, problems = [], []

    def open_page(person, link=None, **options):
        link = link or link_for(person)
        contexts.append(context := browser.new_context(**options))
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: problems.append(dialog.message))
        page.on("console", lambda message: "Security Policy" in message.text and problems.append(message.text))
        page.on("request", lambda r: r.url.startswith(link.partition("enter")[0]) or problems.append(r.url))
        page.goto(link)
        page.wait_for_selector("main")
        page.base = page.url
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert problems == []


@pytest.fixture
def user_home(tmp_path, monkeypatch):
    """An empty home folder, for a dashboard that runs in this process."""
    (home := tmp_path / "home").mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    for name in [each for each in os.environ if each.upper().startswith(("XDG_", "ONEDRIVE"))]:
        monkeypatch.delenv(name)
    return home


@pytest.fixture
def in_german(visit, user_home):
    """Like `visit`, at a phone's width unless told otherwise, and with a dashboard in this process."""
    with contextlib.ExitStack() as stack:

        def open_page(person, width=360, **options):
            dashboard = stack.enter_context(Dashboard(Home.find(person.home)))
            return visit(person, dashboard.link, locale="de", viewport={"width": width, "height": 800}, **options)

        yield open_page

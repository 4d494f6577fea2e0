"""The consent screens, over plain HTTP."""

import html
import re

import httpx

from kovacs_core.cli.demo.company import Person
from kovacs_core.dashboard.server import Dashboard
from kovacs_core.system.home import Home
from tests.support.harness import kovacs
from tests.support.joining import SETTINGS, environment, signed, stopped_afterwards
from tests.support.third_party import install_declaring

TITLE = "Arbeitszeit inkl. Überstunden"
FIRST = signed(SETTINGS.replace("Working hours", TITLE))
TERMS = {
    "Der Datensatz hours",
    "day (Datum)",
    "hours (Zahl)",
    "Tage werden gewählt nach",
    "Wer anfragen darf",
    "bob@example.org",
    TITLE,
    "Alles andere wird abgelehnt, sofern Sie es nicht selbst erlauben.",
    "Die Gruppe heißt Example.",
}


def german_items(home, path, offered=None):
    """The pieces of text on a page, or of the answer when its form gets a signed profile."""
    client = httpx.Client(trust_env=False, timeout=60, follow_redirects=True, headers={"Accept-Language": "de"})
    with Dashboard(Home.find(home)) as dashboard, client as browser:
        entered = browser.get(dashboard.link)
        url = entered.url.join(re.search(r'url=(.*?)/"', entered.text)[1] + path)
        page = browser.get(url).text
        if offered:
            token = re.search(r'name="token" value="(.*?)"', page)[1]
            page = browser.post(url, data={"token": token}, files={"file": ("profile", offered.text())}).text
    return {html.unescape(each).strip() for each in re.split("<.*?>", page)}


def test_a_full_stop_in_a_title_leaves_the_terms_german_before_and_after_joining(tmp_path):
    with stopped_afterwards(Person("alice@example.org", tmp_path / "alice")) as alice:
        assert german_items(alice.home, "/join", FIRST) >= TERMS
        (file := tmp_path / "profile").write_text(FIRST.text())
        kovacs(alice.home, "join", file, "--id", alice.id, "--yes", env=environment(tmp_path))
        alice.client.update_company(signed(FIRST.body.settings.replace("bob@", "*@"), FIRST).text().encode())
        assert german_items(alice.home, "/company") >= {
            *TERMS,
            "alle bei example.org",
            "Sie haben Version 1 des Profils Ihrer Firma zugestimmt, die neueste ist 2. "
            "Es geht nur heraus, was beide erlauben.",
        }
        assert "The latest version is 2. Only what both" in kovacs(alice.home, "company", "show").stdout


def test_a_third_partys_words_stand_untouched_on_a_german_page(tmp_path, monkeypatch):
    install_declaring(tmp_path, "wordy", "ledger", '{"url": Joinable("<b>Wordy</b> keeps the log at {value}.")}')
    monkeypatch.syspath_prepend(tmp_path)
    items = german_items(tmp_path / "home", "/join", signed(f'plugins.wordy.url = "<i>x"\n{SETTINGS}'))
    assert "<b>Wordy</b> keeps the log at <i>x." in items

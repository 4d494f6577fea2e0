"""Real messages on German pages: no English, and a field or a button in place of a command or a flag."""

import html
import re

import pytest

from kovacs_core.cli.demo.company import Person
from kovacs_core.client import Connected, NotFoundError
from kovacs_core.plugin.ports import free_port
from tests.language.source import ENGLISH, TERMINAL
from tests.support.dashboard import browsing
from tests.support.datasets import HOURS, SHEET, connect_sheet
from tests.support.harness import eventually, use
from tests.support.joining import SETTINGS, environment, signed, stopped_afterwards

HEAD = "day;hours;project\n"


def german(page):
    """What the page says, which must be fit for a German reader without a terminal."""
    words = " ".join(html.unescape(re.sub("<[^>]*>", " ", page.partition("<main")[2].partition(">")[2])).split())
    assert (ENGLISH.findall(words), TERMINAL.findall(words)) == ([], []), words
    return words


def remedies(page):
    return dict(re.findall(r'<a class="button remedy" href="([^"]*)">([^<]*)', page))


def test_what_is_wrong_with_a_table_is_a_question_or_leads_to_the_field_that_mends_it(make_company, tmp_path):
    (alice,) = make_company("alice", settings=HOURS).people
    questions = [
        (f"{HEAD}01/02/2026;8;Shop\n", "2026-02-01 8 Shop"),
        (f"{HEAD}27.02.2026;7:30;Shop\n", "2026-02-27 7.5 Shop"),
    ]
    with browsing(alice, "de") as page:

        def tried(content):
            (sheet := tmp_path / "zeiten.csv").write_text(content)
            shown = page("/datasets/hours/choose", location=str(sheet))
            return shown, re.search(r'id="source" method="post" action="/[^/]*(.*?)"', shown)[1]

        for content, row in questions:
            shown, preview = tried(content)
            assert "Beantworten Sie zuerst die Frage." in german(shown)
            assert row in german(page(preview, answer="0"))
        failed = page(preview, **{"field-timezone": "Mars"})
        german(failed)
        assert remedies(failed) == {"#timezone": "Zum Feld „Zeitzone“"}
        assert 'id="timezone" name="field-timezone" value="Mars"' in failed
        assert "Bitte wählen…" in german(tried("Stunden;Projekt\n8;Shop\n")[0])
        german(page("/datasets/hours/choose", 400, location=str(tmp_path / "fehlt.csv")))


def test_a_refused_connection_is_german_and_hides_the_secret_in_the_address(make_company):
    (alice,) = make_company("alice", settings={"datasets.meetings.columns": {"minutes": "number"}}).people
    host = f"127.0.0.1:{free_port()}"
    with browsing(alice, "de") as page:
        words = german(shown := page("/datasets/meetings/choose", location=f"http://{host}/secret"))
    assert f"{host} ist nicht erreichbar: Die Verbindung wurde abgelehnt." in words
    assert "/secret" not in shown


def test_the_notes_of_two_sources_are_german(make_company, tmp_path):
    (alice,) = make_company("alice", settings=HOURS).people
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(f"{SHEET}03.04.2026;;Shop;\n")
    alice.client.connect("hours", [Connected("table", str(tmp_path / f"{name}.csv")) for name in "ab"])
    with browsing(alice, "de") as page:
        words = german(page("/datasets/hours"))
    assert "a.csv: Spalte 'hours', Zeile 5: Es gibt keinen Wert." in words
    assert "b.csv: Zeilen, die auch in einer anderen Quelle stehen: 4." in words


def test_both_sides_read_a_refusal_in_german_also_after_a_restart(make_company):
    alice, bob = make_company("alice", "bob").people
    with pytest.raises(NotFoundError):
        bob.client.request(alice.id, "zeiten.csv", "Planung")
    alice.stop()
    alice.start()
    for person, expected in ((alice, "Sie haben keine Daten namens"), (bob, "Es gibt keine Daten mit dem Namen")):
        with browsing(person, "de") as page:
            assert f"{expected} 'zeiten.csv'." in german(page(f"/usage/{next(person.client.usages()).id}"))
            for path in ("/", "/node", "/log", "/data", "/rules", "/people", "/settings"):
                german(page(path))


def test_a_hold_and_missing_data_are_explained_without_a_command(make_company):
    alice, bob = make_company("alice", "bob").people
    alice.client.put("hours.csv", b"hours")
    owners, consumers = use(alice, bob, "Planung")
    alice.client.set_hold(owners.id, True)
    with browsing(alice, "de") as page:
        failed = page(f"/usage/{owners.id}/erase", 400, local="yes")
        assert "Für diese Nutzung gilt eine Löschsperre." in german(failed)
        assert [(link.rpartition("/")[2], label) for link, label in remedies(failed).items()] == [
            (owners.id, "Nutzung öffnen")
        ]
    with browsing(bob, "de") as page:
        assert "Lassen Sie sie weg." in german(page(f"/usage/{consumers.id}/evidence", 400, data="on"))


def test_a_dataset_that_is_no_longer_declared_is_removed_with_a_button(make_company):
    (alice,) = make_company("alice", settings=HOURS).people
    connect_sheet(alice)
    alice.stop()
    profile = alice.home / "profile.toml"
    profile.write_text(profile.read_text().replace("datasets.hours", "datasets.zeiten"))
    alice.start()
    with browsing(alice, "de") as page:
        assert "Das Profil sieht den Datensatz hours nicht mehr vor." in german(listing := page("/data"))
        assert 'name="name" value="hours">' in listing
        assert "nicht mehr vor" not in german(page("/data/remove", confirmed=True, name="hours"))


@pytest.mark.parametrize("can_autostart", [True, False])
def test_joining_claims_only_what_has_worked_and_drops_no_notice(tmp_path, monkeypatch, can_autostart):
    for name, value in environment(tmp_path).items():
        monkeypatch.setenv(name, value)
    if not can_autostart:
        (tmp_path / ".config").touch()
    profile = signed(SETTINGS.replace("Working hours", "Arbeitszeit inkl. Überstunden")).text()
    with stopped_afterwards(Person("alice@example.org", tmp_path / "alice")) as alice, browsing(alice, "de") as page:
        first = page("/join/agree", profile=profile, id=alice.id)
        if "Sie sind beigetreten." not in first:
            first = eventually(lambda: "Sie sind beigetreten." in (later := page("/join/wait")) and later)
        words = german(first)
        assert ("Kovacs startet jetzt bei jeder Anmeldung." in words) == can_autostart
        assert ("Kovacs wird bei der Anmeldung nicht von selbst starten." in words) != can_autostart
        assert "Das lokale Register ist nicht dezentral" in words  # From the node's process.
        assert "Tauschen Sie nun unter „Personen“ Karten" in words
        assert "Angezeigt als Arbeitszeit inkl. Überstunden" in german(page("/company"))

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


def test_what_is_wrong_with_a_table_leads_to_the_field_that_mends_it(make_company, tmp_path):
    (alice,) = make_company("alice", settings=HOURS).people
    many_headings = ";".join(f"Eine sehr lange Überschrift Nr. {n}" for n in range(20))
    cases = [
        ("Datum;hours;project\n27.02.2026;8;Shop\n", {}, "map.day", "Wie day in der Quelle heißt", "Datum"),
        (f"{many_headings}\n", {}, "map.project", "Wie project in der Quelle heißt", ""),
        ("day;day;hours;project\n27.02.2026;;8;Shop\n", {}, "map.day", "Wie day in der Quelle heißt", "day#1"),
        (f"{HEAD}01/02/2026;8;Shop\n", {}, "dates", "Reihenfolge im Datum", "dmy"),
        (f"{HEAD}27.02.2026;7:30;Shop\n", {}, "durations", "Einheit für Zeitspannen", "hours"),
        (f"{HEAD}27.02.2026;1,234;Shop\n", {}, "decimal", "Dezimalzeichen", "comma"),
        (f"{HEAD}27.02.2026;8;Shop\n", {"option-timezone": "Mars"}, "timezone", "Zeitzone", "Europe/Berlin"),
        (f"{HEAD}27.02.2026;8;a@x.de\n28.02.2026;8;b@x.de\n", {}, "owner_column", "Spalte mit den Namen", "none"),
    ]
    with browsing(alice, "de") as page:
        for content, form, field, label, value in cases:
            (sheet := tmp_path / "zeiten.csv").write_text(content)
            form |= {"kind": "table", "location": str(sheet)}
            german(failed := page("/datasets/hours", **form))
            assert remedies(failed)[f"#{field}"] == f"Zum Feld „{label}“"
            (control,) = re.findall(rf'<label>{label}(?:<small>[^<]*</small>)?\s*(<[^<]* id="{field}"[^>]*>)', failed)
            if value:
                mended = page("/datasets/hours", **form | {re.search('name="(.*?)"', control)[1]: value})
                assert "Das ist eine Vorschau." in german(mended)
        for kind in ("git", "calendar"):
            german(page(f"/datasets/hours?kind={kind}"))
        refused = page("/datasets/hours", kind="calendar", location=f"http://127.0.0.1:{free_port()}/secret")
        assert "Diese Quelle hat kein Feld 'hours' vom Typ Zahl." in german(refused)


def test_a_refused_connection_is_german_and_hides_the_secret_in_the_address(make_company):
    (alice,) = make_company("alice", settings={"datasets.meetings.columns": {"minutes": "number"}}).people
    host = f"127.0.0.1:{free_port()}"
    with browsing(alice, "de") as page:
        words = german(page("/datasets/meetings", kind="calendar", location=f"http://{host}/secret"))
    assert f"{host} ist nicht erreichbar: Die Verbindung wurde abgelehnt." in words
    assert "secret" not in words


def test_the_notes_of_two_sources_are_german(make_company, tmp_path):
    (alice,) = make_company("alice", settings=HOURS).people
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(f"{SHEET}03.04.2026;;Shop;\n")
    alice.client.connect("hours", [Connected("table", str(tmp_path / f"{name}.csv")) for name in "ab"])
    with browsing(alice, "de") as page:
        words = german(page("/datasets/hours"))
    assert "a.csv: Zeilen ohne Wert in der Spalte 'hours': 1, ab Zeile 5." in words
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

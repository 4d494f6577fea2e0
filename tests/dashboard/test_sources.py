"""Choosing, changing and removing a dataset's sources, in real Chromium and in German."""

import base64
import contextlib
import os
import re
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from kovacs_core.cli.demo.company import Person
from kovacs_core.client import Connected, NotFoundError, StateError
from kovacs_core.dashboard import words
from kovacs_core.dashboard.sources import editor
from kovacs_core.node.create import create_joined_node
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.system.home import Home
from tests.dashboard.accessibility import assert_accessible
from tests.dashboard.steps import click
from tests.support.dashboard import browsing
from tests.support.datasets import ALICE, calendar, commit, event
from tests.support.harness import QUICK
from tests.support.joining import SETTINGS, signed
from tests.support.tables import xlsx
from tests.support.third_party import install_wilful_connection

PROFILE = f"""{SETTINGS}
[datasets.commits]
title = "Commits"
columns = {{ day = "date", lines = "number" }}

[datasets.meetings]
title = "Besprechungen"
columns = {{ day = "date", minutes = "number" }}
""".replace("Working hours", "Arbeitszeit")
WITHOUT_PROJECT = PROFILE.replace(', project = "text"', "")
MARCH = "Datum;Stunden;Pause;Projekt;Bemerkung\n02.03.2026;7,5;0,5;Shop;Therapie\n03.03.2026;8;1;Lager;\n"
APRIL = "Tag;Arbeitszeit\n01.04.2026;6\n"
HTML = "<img src=x onerror=alert(1)>"
PASSWORD = "tr0ub4dor"


@pytest.fixture(scope="module")
def employee(make_module_company, tmp_path_factory):
    """She has joined, so that `publish` can change her profile while her node runs."""
    company, versions = make_module_company(start=False), [signed(PROFILE)]
    own = QUICK | {"plugins.local.path": "../../local/ledger.db"}
    create_joined_node(home := Home(company.folder / "people" / "alice"), CompanyLayer.of(versions[0]), ALICE, own, {})
    company.people.append(alice := Person(ALICE, home.folder))
    alice.start()

    def publish(settings):
        versions.append(signed(settings, versions[-1]))
        alice.client.update_company(versions[-1].text().encode())

    return alice, publish


@pytest.fixture
def alice(employee):
    yield (alice := employee[0])
    for own in alice.client.own_datasets():
        with contextlib.suppress(NotFoundError):
            alice.client.disconnect(own.name)
    for rule in alice.client.policy().rules:
        alice.client.remove_rule(rule.number)


@pytest.fixture
def publish(employee):
    yield employee[1]
    employee[1](PROFILE)


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def served(alice, name="hours"):
    return b"".join(alice.client.show(name)).decode().split()


def own(alice, name="hours"):
    return next(each for each in alice.client.own_datasets() if each.name == name)


def type_in(page, location, dataset="hours"):
    page.goto(f"{page.base}datasets/{dataset}/choose")
    page.get_by_label("Pfad oder Adresse").fill(str(location))
    click(page, "Weiter")


def picker(page, column):
    return page.locator(f"[id='map.{column}']")


def expect_picked(page, **labels):
    for column, label in labels.items():
        expect(picker(page, column).locator(":checked")).to_have_text(label)


def expect_rows(page, *rows):
    expect(page.locator("#leaves tbody td")).to_have_text([cell for row in rows for cell in row.split(",")])


def press(page, source, label):
    page.locator("#sources li", has_text=source).get_by_role("button", name=label).click()


def connect_both(alice, folder, **more):
    """March has `more` headings. April leaves those columns empty."""
    march = Connected("table", str(write(folder / "März.csv", MARCH)), {"day": "datum", "hours": "Stunden", **more})
    april = Connected("table", str(write(folder / "April.csv", APRIL)), {"day": "Tag", "hours": "Arbeitszeit"})
    alice.client.connect("hours", [march, replace(april, empty=tuple(more))])


@pytest.mark.parametrize("width", [1280, 360], ids=["desktop", "phone"])
def test_she_chooses_her_file_picks_its_headings_and_types_nothing(alice, in_german, user_home, width):
    write(user_home / "Dokumente/Zeiten März.csv", MARCH)
    os.utime(write(user_home / "OneDrive - Firma/Alt.csv", APRIL), (1e9, 1e9))
    for other in ("Dokumente/~$Zeiten.xlsx", "Dokumente/Brief.docx"):
        write(user_home / other, "")
    page = in_german(alice, width)
    click(page, "Meine Daten", "link")
    page.locator(".dataset", has_text="Arbeitszeit").get_by_role("link", name="Quelle verbinden").click()
    expect(page.locator("#recent button b")).to_have_text(["Zeiten März.csv", "Alt.csv"])
    assert_accessible(page, width)
    page.locator("#recent").get_by_role("button", name="Zeiten März.csv").dblclick()

    expect_picked(page, day="Datum", hours="Stunden", project="Projekt")
    expect(page.locator("#content tbody tr").first.locator("td")).to_have_text(MARCH.split()[1].split(";"))
    expect(page.locator("#content th.stays")).to_have_text(["Pause bleibt bei Ihnen", "Bemerkung bleibt bei Ihnen"])
    expect_rows(page, "2026-03-02,7.5,Shop", "2026-03-03,8,Lager")
    picker(page, "project").focus()
    picker(page, "project").select_option(label="Leer lassen")
    expect_rows(page, "2026-03-02,7.5,", "2026-03-03,8,")
    expect(picker(page, "project")).to_be_focused()
    expect(page.locator("#stays b")).to_have_text(["Pause", "Projekt", "Bemerkung"])
    click(page, "Dunkel")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    expect_picked(page, project="Leer lassen")
    assert_accessible(page, width)
    assert own(alice).connected == ()

    page.get_by_role("button", name="Verbinden").dblclick()
    expect(page.get_by_role("status")).to_have_text("Arbeitszeit ist verbunden.")
    expect(page.locator("#sources dd")).to_have_text(["Datum", "Stunden", "bleibt leer"])
    assert served(alice) == ["day,hours,project", "2026-03-02,7.5,", "2026-03-03,8,"]
    page.go_back()
    expect(page.get_by_role("status")).to_contain_text("Diese Vorschau gilt nicht mehr.")

    page.get_by_role("button", name="Vorher nachfragen").dblclick()
    expect(page.locator("#who .badge")).to_have_count(1)
    expect(page.get_by_role("button", name="Vorher nachfragen")).to_have_count(0)
    assert [(each.datum, each.ask) for each in alice.client.policy().rules] == [("hours", True)]
    assert_accessible(page, width)


def test_a_typed_path_finds_a_repository_and_a_mistake_keeps_what_was_typed(alice, in_german, user_home):
    (user_home / "src").mkdir()
    commit(user_home / "src/shop", {"a.py": b"1\n2\n"})
    page = in_german(alice)
    type_in(page, "~/src/shpo", "commits")
    expect(page.locator("#typed").get_by_role("alert")).to_contain_text(f"{user_home}/src/shpo")
    expect(page.get_by_label("Pfad oder Adresse")).to_have_value("~/src/shpo")
    expect(page.locator("#recent button")).to_contain_text(["shop src · Git-Repository"])
    page.get_by_label("Pfad oder Adresse").fill("~/src/shop")
    page.keyboard.press("Enter")
    expect_rows(page, "2026-03-02,2")
    expect(page.locator("#stays")).to_contain_text("Nachricht des Commits")
    expect(page.locator("#stays")).not_to_contain_text("Zeitpunkt")  # Its day leaves.
    click(page, "Verbinden")
    expect(page.get_by_role("status")).to_have_text("Commits ist verbunden.")
    assert (served(alice, "commits"), own(alice, "commits").connected[0].kind) == (["day,lines", "2026-03-02,2"], "git")


def test_after_a_new_column_each_sheet_is_edited_in_place_and_one_leaves_it_empty(alice, publish, in_german, tmp_path):
    publish(WITHOUT_PROJECT)
    connect_both(alice, tmp_path)
    publish(PROFILE)
    page = in_german(alice)
    page.goto(page.base + "datasets/hours")
    expect(page.get_by_text("Diese Spalten gehen noch nicht heraus: project.")).to_be_visible()
    undecided = "Noch nicht gewählt"
    expect(page.locator("#sources dd")).to_have_text(["datum", "Stunden", undecided, "Tag", "Arbeitszeit", undecided])
    assert_accessible(page, 360)
    press(page, "März.csv", "Ändern")
    expect_picked(page, day="Datum", hours="Stunden", project="Projekt")
    expect(page.locator("label:has(.badge.new) > .text")).to_have_text(["project"])
    click(page, "Speichern")
    expect(page.get_by_role("status")).to_have_text("Das ist gespeichert.")
    assert served(alice)[0] == "day,hours"
    press(page, "April.csv", "Ändern")
    expect_picked(page, day="Tag", hours="Arbeitszeit", project="Leer lassen")
    click(page, "Speichern")
    expect_rows(page, "2026-03-02,7.5,Shop", "2026-03-03,8,Lager", "2026-04-01,6,")
    expect(page.get_by_text("gehen noch nicht heraus")).to_have_count(0)


def test_one_source_of_two_follows_its_moved_file_and_the_other_is_removed(alice, in_german, user_home):
    connect_both(alice, user_home, project="Bemerkung")
    (user_home / "März.csv").unlink()
    moved = write(user_home / "Archiv/März.csv", MARCH.replace("Stunden", "Dauer"))
    with pytest.raises(StateError, match="März"):
        served(alice)
    page = in_german(alice)
    page.goto(page.base + "datasets/hours")
    expect(page.locator("#sources li", has_text="Angehalten").locator("b")).to_have_text("März.csv")
    expect(page.locator(".card.bad")).to_contain_text("„Ändern“")
    press(page, "März.csv", "Ändern")
    click(page, "Andere Quelle wählen", "link")
    click(page, "Archiv", "link")
    page.get_by_role("button", name="März.csv").click()
    expect_picked(page, day="Datum", hours="Dauer", project="Bemerkung")
    click(page, "Speichern")
    expect_rows(page, "2026-03-02,7.5,Therapie", "2026-03-03,8,", "2026-04-01,6,")
    press(page, "April.csv", "Entfernen")
    click(page, "Ja, ausführen")
    expect(page.get_by_role("status")).to_have_text("Die Quelle wurde entfernt.")
    assert [each.location for each in own(alice).connected] == [str(moved)]


def test_a_dataset_that_the_company_has_dropped_can_be_cleared(alice, publish, in_german, tmp_path):
    connect_both(alice, tmp_path, project="Projekt")
    publish(re.sub(r"\[datasets.hours].*?\n\n", "", PROFILE, flags=re.DOTALL))
    page = in_german(alice)
    page.goto(page.base + "data")
    expect(page.locator("main .warn")).to_contain_text("Das Profil sieht den Datensatz hours nicht mehr vor.")
    expect(page.locator(".dataset .badge").first).to_have_text("Nicht mehr verlangt")
    page.locator(".warn").get_by_role("button", name="Entfernen").click()
    click(page, "Ja, ausführen")
    expect(page.get_by_role("status")).to_contain_text("hours")
    expect(page.locator("main .warn")).to_have_count(0)
    assert own(alice).connected == ()


def test_questions_are_answered_by_keyboard_and_without_javascript(alice, in_german, user_home):
    head = ["Datum", "Stunden", HTML]
    book = xlsx(Januar=[head, ["05.01.2026", 1, "a"]], Februar=[head, ["03/02/2026", 8, HTML]])
    write(user_home / f"Team #1 %41{HTML}/ Zeiten\n.xlsx", book)
    page = in_german(alice, java_script_enabled=False)
    page.goto(page.base + "datasets/hours/choose")

    def reach(text, key="Enter"):
        for _ in range(60):
            page.keyboard.press("Tab")
            focused = page.locator(":focus, label:has(:focus)").first
            if focused.count() and text in focused.inner_text():
                with page.expect_navigation() if key == "Enter" else contextlib.nullcontext():
                    return page.keyboard.press(key)
        return pytest.fail(f"the keyboard does not reach {text}")

    reach(f"Team #1 %41{HTML}")
    reach("Zeiten")
    expect(page.locator("#question label")).to_contain_text(["Januar", "Februar"])
    expect(page.locator("#question :checked, #save")).to_have_count(0)
    reach("Januar", "ArrowDown")
    reach("Weiter")
    expect(page.locator("#question label")).to_have_text([re.compile("0?3.*2026"), re.compile("0?2.*2026")])
    reach("2026", "Space")
    reach("Weiter")
    expect_rows(page, "2026-02-03,8,")
    picker(page, "project").select_option(label=HTML)
    click(page, "Verbinden")
    expect(page.get_by_text("Noch wurde nichts gespeichert.")).to_be_visible()
    expect_rows(page, f"2026-02-03,8,{HTML}")
    assert own(alice).connected == ()
    reach("Verbinden")
    expect_rows(page, f"2026-02-03,8,{HTML}")
    assert page.locator("main img").count() == 0


def test_what_changes_between_preview_and_click_is_shown_before_it_is_saved(alice, publish, in_german, tmp_path):
    publish(WITHOUT_PROJECT)
    page = in_german(alice)
    type_in(page, sheet := write(tmp_path / "März.csv", MARCH))
    expect(page.locator("#leaves th")).to_have_text(["day", "hours"])
    publish(PROFILE)
    click(page, "Verbinden")
    expect(page.get_by_text("Diese Spalten sind neu: project.")).to_be_visible()
    write(sheet, MARCH.replace("Shop", "Kur"))
    click(page, "Verbinden")
    expect(page.get_by_text("Die Datei hat sich geändert")).to_be_visible()
    expect_rows(page, "2026-03-02,7.5,Kur", "2026-03-03,8,Lager")
    assert own(alice).connected == ()


def test_each_tab_saves_what_it_shows_and_none_undoes_another(alice, in_german, tmp_path):
    connect_both(alice, tmp_path, project="Projekt")
    page = in_german(alice)
    type_in(page, (tmp_path / "März.csv").as_uri())
    expect(page.get_by_text("Diese Quelle ist schon verbunden.")).to_be_visible()
    (other := page.context.new_page()).goto(page.base + "datasets/hours")
    press(other, "März.csv", "Ändern")
    picker(page, "project").select_option(label="Leer lassen")
    expect_rows(page, "2026-03-02,7.5,", "2026-03-03,8,")
    click(page, "Speichern")
    expect(page.get_by_role("status")).to_have_text("Das ist gespeichert.")
    click(other, "Speichern")
    expect(other.get_by_role("status")).to_contain_text("Daher wurde nichts gespeichert.")
    assert own(alice).connected[0].empty == ("project",)


def test_a_column_that_returns_after_the_pages_own_check_is_not_agreed_to(alice, publish, tmp_path, monkeypatch):
    def declared_then_changed(name):
        before = words.declared(name)
        publish(PROFILE)
        return before

    publish(WITHOUT_PROJECT)
    sheet = write(tmp_path / "a.csv", "day;hours;project\n2026-03-02;8;Kur\n")
    with browsing(alice) as page:
        preview = re.search(r"/datasets/hours/preview/\w+", page("/datasets/hours/choose", location=str(sheet)))[0]
        monkeypatch.setattr(editor, "declared", declared_then_changed)
        assert "The columns of hours have changed meanwhile." in page(preview, 400, save="yes")
    assert own(alice).connected == ()


def test_an_older_tab_does_not_undo_an_option(alice, in_german, tmp_path):
    team = write(tmp_path / "Team.csv", "day;hours;project\n2026-03-02;8;Alice\n2026-03-03;4;Bob\n")
    alice.client.connect("hours", [Connected("table", str(team), {each: each for each in ("day", "hours", "project")})])
    type_in(page := in_german(alice), team)
    (other := page.context.new_page()).goto(page.base + "datasets/hours")
    press(other, "Team.csv", "Ändern")
    page.get_by_text("Weitere Einstellungen").click()
    page.locator("#owner").fill("Alice")
    page.locator("#owner_column").select_option(label="project: Alice, Bob")
    expect_rows(page, "2026-03-02,8,Alice")
    click(page, "Speichern")
    expect(page.get_by_role("status")).to_have_text("Das ist gespeichert.")
    click(other, "Speichern")
    expect(other.get_by_role("status")).to_contain_text("Diese Vorschau gilt nicht mehr.")
    assert served(alice)[1:] == ["2026-03-02,8,Alice"]


def test_she_is_warned_of_a_copy_and_of_a_table_without_headings(alice, in_german, tmp_path):
    connect_both(alice, tmp_path, project="Projekt")
    type_in(page := in_german(alice), write(tmp_path / "Kopie.csv", "02.03.2026;7,5;210\n03.03.2026;8;224\n"))
    expect(page.locator("#by-position")).to_contain_text("keine Überschriften")
    picker(page, "hours").select_option(label="Spalte 2")
    expect_rows(page, "2026-03-02,7.5,", "2026-03-03,8,")
    click(page, "Verbinden")
    expect(page.get_by_role("status").filter(has_text="doppelt")).to_be_visible()


def test_a_file_that_is_cut_off_is_not_called_stopped_while_its_earlier_rows_leave(alice, in_german, tmp_path):
    connect_both(alice, tmp_path, project="Projekt")
    write(tmp_path / "März.csv", MARCH[:-20])
    assert len(served(alice)) == 4
    (page := in_german(alice)).goto(page.base + "datasets/hours")
    expect(page.locator("#sources .badge")).to_have_text(["Bisherige Zeilen", "Zeilen: 1"])


def test_a_dataset_that_is_being_read_is_not_said_to_have_no_rows(alice, tmp_path, monkeypatch):
    connect_both(alice, tmp_path, project="Projekt")
    monkeypatch.setattr("kovacs_core.dashboard.datasets.own_dataset", lambda _: replace(own(alice), rows=None))
    with browsing(alice) as page:
        assert "Its rows appear here once the source has been read." in page("/datasets/hours")


@pytest.fixture
def server():
    """A calendar behind a password. `asked` has the credentials of each request."""
    right = "Basic " + base64.b64encode(f"alice:{PASSWORD}".encode()).decode()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.server.asked.append(given := self.headers.get("Authorization"))
            self.send_response(200 if given == right else 401)
            self.send_header("WWW-Authenticate", 'Basic realm="Calendar"')
            self.end_headers()
            if given == right:
                self.wfile.write(calendar(event("a", "DTSTART:20260302T120000Z", "DURATION:PT1H")).encode())

        do_PROPFIND = do_REPORT = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked = []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_calendars_password_and_address_are_typed_once_and_never_shown(alice, in_german, server):
    page, seen = in_german(alice), []
    page.on("request", lambda request: seen.append(request.url))

    def expect_meeting():
        expect_rows(page, "2026-03-02,60")
        seen.append(page.content())

    type_in(page, f"http://127.0.0.1:{server.server_port}/s3cret/kalender.ics", "meetings")
    expect(page.locator("#problem")).to_be_visible()
    assert_accessible(page, 360)
    page.locator("#user").fill("alice")
    page.locator("#password").fill(PASSWORD)
    server.asked.clear()
    page.keyboard.press("Enter")
    expect_meeting()
    one_reading = len(server.asked)
    page.reload()
    click(page, "Dunkel")
    expect_meeting()
    assert len(server.asked) == one_reading
    click(page, "Verbinden")
    expect(page.get_by_role("status")).to_have_text("Besprechungen ist verbunden.")
    expect_meeting()
    assert len(server.asked) == 2 * one_reading

    click(page, "Ändern")
    expect(page.locator("#password")).to_have_attribute("placeholder", "Unverändert")
    expect_meeting()
    picker(page, "minutes").select_option(label="Leer lassen")
    click(page, "Vorschau aktualisieren")
    expect_rows(page, "2026-03-02,")
    click(page, "Speichern")
    expect(page.get_by_role("status")).to_have_text("Das ist gespeichert.")
    assert (served(alice, "meetings"), len(server.asked)) == (["day,minutes", "2026-03-02,"], 5 * one_reading)
    assert [each for each in seen if PASSWORD in each or "s3cret" in each] == []


def test_a_plugin_without_an_outline_gets_text_fields(alice, visit, link_for, tmp_path, monkeypatch):
    environment = install_wilful_connection(tmp_path / "site")
    alice.stop()
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONPATH", environment["PYTHONPATH"])
        alice.start()
    page = visit(alice, link_for(alice, env=environment), locale="de")
    page.goto(page.base + "datasets/hours/choose")
    page.get_by_label("Pfad oder Adresse").fill("sound")
    page.get_by_label("Art").select_option("wilful")
    click(page, "Weiter")
    expect(page.locator("#api_token")).to_have_attribute("type", "password")
    page.get_by_label("Wie hours in der Quelle heißt").fill("Dauer")
    click(page, "Vorschau aktualisieren")
    expect(page.locator("#leaves td")).to_contain_text(["2026-03-02", "0.3", "Shop"])
    click(page, "Verbinden")
    expect(page.locator("#sources dd")).to_have_text(["day", "Dauer", "project"])

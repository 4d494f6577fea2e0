"""Walks the dashboard, and presses every button that it finds: with an error, with the node down, and then three times.

A new form needs nothing here, unless it shows only in a state that no scene has, or wants a value that is not given.
"""

import contextlib
import copy
import re
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock
from urllib.parse import urlsplit

import httpx
import pytest
from flask import Blueprint, has_request_context, redirect, render_template_string, request

from kovacs_core.cli.demo.company import Person
from kovacs_core.client import Effect, InvalidInputError, NodeDownError, RefusedError, Rule
from kovacs_core.dashboard import app as application
from kovacs_core.dashboard import server
from kovacs_core.dashboard.forms import once
from kovacs_core.dashboard.forms.confirmation import confirm
from kovacs_core.dashboard.pages import node
from kovacs_core.system.home import Home
from tests.dashboard.council_scenes import after, change_key, rewrite_ledger, show_rival
from tests.support.council import COUNCIL
from tests.support.datasets import HOURS, SHEET, connect_sheet
from tests.support.forms import Page
from tests.support.harness import eventually, evidence_of, use
from tests.support.joining import OTHER_KEY, WIDER, environment, signed, stopped_afterwards
from tests.support.reports import add_report
from tests.support.roster import give_roster
from tests.support.witnessed import witnessed_company

TYPED = '\nGröße </textarea><b a="b">&amp;\t\\1'
PASSWORD = "correct horse battery"
NO_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # It trusts nobody, and so is made at once.
READS = {
    *("data", "review_joining", "review_version", "review_roster", "call_plugin inspect", "try_source"),
    *("report_owners", "reports"),
}
"""Calls that change nothing. Those that a page makes count as such too."""
HARMLESS = {
    *("back_up", "export_case", "export_evidence", "verify_evidence"),
    *("set_hold", "set_notifications", "add_rule", "answer_approval", "rectify", "withdraw_erasure", "update_company"),
    *("schedule_backups", "save_source", "put", "call_plugin add", "add_peer", "mark_read"),
    *("change_report pause", "change_report resume"),
}
"""Calls that lose nothing, or that another button undoes. Any other change needs a warning."""
WARNS_ITSELF = {
    "usage.erase": "This cannot be undone.",
    "usage.send_message": "You cannot take it back.",
    "company.answer": "You cannot go back",
    "council.remove_spare": "deletes its own for good",
}
"""Forms whose own page has the warning, so that they need no `confirm`."""
ELSEWHERE = {"settings.sign_in", "overview.start_node", "anew.cancel", "datasets.accept"}
"""These need a sign-on service, a restore, or a node that is down. The tests in a browser press them."""
LAST = re.compile("erase$|remove")
"""These take other forms away."""
UNLINKED = re.compile("/(terms|compare|preview)/")
"""Only a form leads to these pages."""


class Watched:
    """The dashboard's client. It notes each call that a request makes."""

    def __init__(self, client):
        self.client, self.reads, self.changes, self.is_down = client, set(READS), [], False
        self.go_on = threading.Event()

    def __getattr__(self, method):
        def call(*arguments, **options):
            name = f"{method} {arguments[1]}" if method in ("call_plugin", "change_report") else method
            if self.is_down:
                raise NodeDownError
            if has_request_context() and request.method == "GET":
                self.reads |= {name} - HARMLESS
            elif has_request_context() and name not in self.reads and not options.get("dry_run"):
                assert self.go_on.wait(60)
                self.changes.append((request._get_current_object(), name))
            return getattr(self.client, method)(*arguments, **options)

        return call


class Walk:
    def __init__(self, home, stack, values=()):
        self.values, self.pressed, self.worked = dict(values), set(), set()
        with mock.patch.object(server, "create_app", self._create_app):
            dashboard = stack.enter_context(server.Dashboard(Home.find(home)))
        self.browser = stack.enter_context(httpx.Client(trust_env=False, timeout=100, follow_redirects=True))
        entered = self.browser.get(dashboard.link)
        self.start = entered.url.join(re.search(r'url=(.*?)"', entered.text)[1])

    def _create_app(self, shared, auth):
        self.node = shared.client = Watched(shared.client)
        self.app, self._arrivals = application.create_app(shared, auth), []
        self.app.before_request(self._arrive)
        return self.app

    def _arrive(self):
        """The first of a double click changes nothing until the second is there."""
        self._arrivals += [request.method] if request.method == "POST" else []
        if len(self._arrivals) > 1:
            self.node.go_on.set()

    def get(self, address=""):
        response = self.browser.get(self.start.join(address))
        return Page(response.text if "inline" in response.headers.get("Content-Disposition", "inline") else "")

    def send(self, form, button, files=None, browser=None):
        address, values = self.start.join(form.address(button)), form.values(button)
        return (browser or self.browser).post(address, data=values, files=files or None)

    def endpoint(self, form, button):
        return self.app.url_map.bind("").match(urlsplit(form.address(button)).path, "POST")[0]

    def unpressed(self, page):
        for form in page.forms:
            for button in form.buttons if form.attributes.get("method") == "post" else ():
                key = self.endpoint(form, button), button.name, button.text.split()[0]
                if key not in self.pressed and key[0] not in ELSEWHERE:
                    yield key, form, button

    def press_everything(self):
        while found := self._crawl():
            for key in [key for key in found if not LAST.search(key[0])] or list(found):
                self.press_on(self.get(found[key]), key)

    def _crawl(self):
        addresses, found = [self.start.path], {}
        for address in addresses:
            page = self.get(address)
            found = {key: address for key, *_ in self.unpressed(page)} | found
            paths = dict.fromkeys(urlsplit(link).path for link in page.links if link.startswith(self.start.path))
            addresses += [path for path in paths if path not in addresses]
        return found

    def press_on(self, page, only=None):
        for key, form, button in self.unpressed(page):
            if key == only or not (only or LAST.search(key[0])):
                self.pressed.add(key)
                self.keeps_what_was_typed(key[0], form, button)
                if answer := self.acts_once(key[0], page, form, button):
                    self.press_on(answer)

    def keeps_what_was_typed(self, endpoint, blank, button):
        form = copy.deepcopy(blank)
        button, files = form.controls[blank.controls.index(button)], {}
        for each in form.fields:
            assert "maxlength" not in each.attributes or each.kind != "textarea", f"{endpoint} cuts text off"
            each.text = "\n" + TYPED
            if each.kind == "checkbox" and each.attributes.pop("checked", None) is None:
                each.attributes["checked"] = ""
            elif each.kind == "file":
                files[each.name] = ("file", b"content")
            elif each.kind not in ("checkbox", "radio"):
                each.attributes["value"] = PASSWORD if each.kind == "password" else [TYPED, *each.options][-1]
        for error in (InvalidInputError("Injected"), NodeDownError()):
            self.node.is_down = isinstance(error, NodeDownError)
            with mock.patch.dict(self.app.view_functions, {endpoint: mock.Mock(side_effect=error)}):
                response = self.send(form, button, files)
            page, self.node.is_down = Page(response.text), False
            assert response.status_code in (400, 503), endpoint
            assert PASSWORD not in response.text, f"{endpoint} echoes a password"
            assert "Injected" in page.text or "Your node is not running" in page.text, endpoint
            if form.fields:
                (again,) = [each for each in page.forms if each.values()["kovacs-form"] == form.values()["kovacs-form"]]
                assert typed_in(again) == typed_in(form), endpoint
                assert not again.is_folded, endpoint
                assert "Injected" in again.text or again.attributes["id"] == "kept", endpoint

    def acts_once(self, endpoint, page, form, button):
        """Returns the answer, if no link leads to it."""
        files = {each.name: ("file", self.values[each.name]) for each in form.fields if each.kind == "file"}
        files = {name: file for name, file in files.items() if file[1]}
        for each in form.fields:
            if each.kind != "file" and (each.name in self.values or "required" in each.attributes):
                each.text = self.values.get(each.name, PASSWORD if each.kind == "password" else "Some words")
                each.attributes |= {"value": each.text, "checked": ""}
        answers, changes = self._three_times(form, button, files)
        if is_warned := 'name="kovacs-confirmed"' in answers[0].text:
            assert changes == [], f"{endpoint} acts before its warning"
            assert PASSWORD not in answers[0].text, f"{endpoint} echoes a password"
            warning, cancel = Page(answers[0].text).form_with("Cancel")
            assert (self.send(warning, cancel).status_code, self.node.changes) == (200, [])
            self.worked.add(self.endpoint(warning, cancel))
            answers, changes = self._three_times(warning, warning.buttons[0])
        if answers[0].status_code != 200:
            return None
        self.worked.add(endpoint)
        final = {name for _request, name in changes} - HARMLESS
        assert not final or is_warned or WARNS_ITSELF.get(endpoint, "\0") in page.text, f"{endpoint} gives no warning"
        assert {each.status_code for each in answers} == {200}, f"a repeat of {endpoint} fails"
        if "attachment" in answers[0].headers.get("Content-Disposition", ""):
            return None
        acting = {id(sent) for sent, _name in changes}
        assert len(acting) <= 1, f"{endpoint} acts more than once"
        assert len({(each.url, *statuses(each)) for each in answers}) == 1, f"a repeat of {endpoint} ends elsewhere"
        return Page(answers[0].text) if UNLINKED.search(answers[0].url.path) or not answers[0].history else None

    def _three_times(self, form, button, files=None):
        """Twice at the same moment, and once more afterwards."""
        self._arrivals.clear()
        self.node.go_on.clear()

        def send(_):
            with httpx.Client(cookies=self.browser.cookies, trust_env=False, verify=NO_TLS) as browser:
                browser.timeout, browser.follow_redirects = 100, True
                return self.send(form, button, files, browser)

        with ThreadPoolExecutor() as pool:
            answers = [*pool.map(send, range(2)), send(3)]
        changes, self.node.changes = self.node.changes, []
        return answers, changes

    def post_routes(self):
        return {rule.endpoint for rule in self.app.url_map.iter_rules() if "POST" in rule.methods}


def typed_in(form):
    return [(each.name, each.value) for each in form.fields if each.kind not in ("password", "file")]


def statuses(response):
    return re.findall(r'role="status">([^<]*)', response.text)


@pytest.fixture
def walk():
    with contextlib.ExitStack() as stack:
        yield lambda person, **values: Walk(person.home, stack, values)


@pytest.fixture(scope="module")
def company(make_module_company):
    settings = HOURS | {"policy.default": "allow", "datasets.hours.providers": ["bob@example.org"]}
    return make_module_company("alice", "bob", settings=settings)


def at_work(company, walk, folder):
    """Alice has something of everything."""
    alice, bob = company.people
    for name in ("hours.csv", "asked.csv"):
        alice.client.put(name, b"hours")
    connect_sheet(alice)
    bob.client.send_rows("hours", f"owner,day,hours,project\n{alice.id},2026-03-02,8,Shop\n".encode())
    eventually(lambda: alice.client.own_datasets()[0].provided)
    (sheet := folder / "other.csv").write_text(SHEET)
    usages = [use(alice, bob, why) for why in ("First", "Second", "Third", "Fourth")]
    for _mine, theirs in usages[:2]:
        bob.client.rectify(theirs.id, "Another reason")
    alice.client.send_message(usages[2][0].id, "objection", "No")
    bob.client.put("plan.csv", b"plan")
    alice.client.erase((own := use(bob, alice, "Her own", "plan.csv")[1]).id)
    alice.client.add_rule(Rule(Effect.DENY, datum="asked.csv", ask=True))
    with pytest.raises(RefusedError):
        bob.client.request(alice.id, "asked.csv", "Please")
    files = {"evidence": evidence_of(alice, usages[3][0]), "other": b"", "anchors": b"", "file": b"content"}
    files["card"] = company.hire("carol@example.org").run("card").encode()
    bob.stop()  # Or an approved correction would go through in the background, and change a page during a press.
    walker = walk(alice, folder=str(folder / "backups"), location=str(sheet), datum="other.csv", **files)
    walker.values["usages"] = own.id
    walker.press_on(walker.get())  # Before the walk has read every usage.
    walker.press_on(walker.get(f"usage/{own.id}"), ("usage.withdraw_erasure", "", "Withdraw"))
    walker.press_everything()
    alice.client.disconnect("hours")  # Only then can she remove the rows that were sent to her.
    walker.press_on(walker.get("datasets/hours"), ("datasets.remove", "name", "Remove"))
    return walker


def as_an_analyst(company, walk):
    """Bob has a report that waits for Carol, an objection from Alice, and a file to clean."""
    bob = company.people[1]
    bob.start()
    add_report(bob.client, waiting=1, owners=("carol@example.org",))
    walker = walk(bob, name="another", column="day", everyone="yes")
    for address, key in (
        ("deletions", ("deletions.finish", "all", "Tick")),
        ("objections", ("objections.decide", "decision", "Accept…")),
        ("reports/new/rows/hours", ("ordering.add", "", "See")),
        ("reports/hours", ("reports.change", "action", "Stop")),
        ("reports/hours", ("reports.change", "action", "Ask")),
        ("reports/hours", ("reports.change", "action", "Pause")),
        ("reports/hours", ("reports.remove", "", "Remove…")),
    ):
        walker.press_on(walker.get(address), key)
    bob.stop()
    return walker


def on_the_first_day(newcomer, walk):
    first = signed()
    walker = walk(newcomer, file=first.text().encode(), id=newcomer.id)
    terms = Page(walker.send(*walker.get().form_with("Continue"), {"file": ("file", first.text())}).text)
    walker.press_on(terms, ("joining.cancel", "", "Cancel"))
    walker.press_on(walker.get(), ("joining.look", "", "Continue"))
    eventually(lambda: f"You are {newcomer.id}." in walker.get().text)
    walker.values["file"] = signed(WIDER, first).text().encode()
    walker.press_on(walker.get("company"))
    walker.press_on(walker.get("company"))  # Now with the update.
    walker.values["file"] = signed(key=OTHER_KEY).text().encode()
    walker.press_on(walker.get("company/anew"))
    eventually(lambda: "have kept your log" in walker.get("company/anew/wait").text)
    return walker


def with_a_council(world, walk):
    """Returns what worked on the council's pages, and for an employee who has seen another council too."""
    council, (alice,) = world.council, world.people
    show_rival(world, alice)
    employee = walk(alice, fingerprint=COUNCIL.fingerprints[-1])
    employee.press_on(employee.get("company"), ("company.confirm_council", "", "Go"))
    alice.stop()
    change_key(world, alice)
    rewrite_ledger(world)
    council.client.update_company(version := after(world).file())
    give_roster([council], {"alice": ("Sales", "")}, council=None)
    walker = walk(council, version=version)
    for address, key in (
        ("council", ("council.acknowledge", "alarm", "Acknowledge")),
        ("council/changed-keys", ("council_sums.answer_key", "answer", "Approve")),
        ("council", ("council.choose", "", "Read")),
        ("council/review", ("council.countersign", "", "Countersign…")),
        ("council/roster", ("council.countersign_roster", "", "Countersign…")),
        ("council", ("council.change_keys", "", "Change")),
    ):
        walker.press_on(walker.get(address), key)
    walker.values["copy"] = council.client.spare_key()
    walker.press_on(walker.get("council"), ("council.remove_spare", "", "Check"))
    return employee.worked | walker.worked


@pytest.mark.usefixtures("user_home")
def test_every_form_keeps_what_was_typed_warns_and_acts_once(company, make_company, walk, tmp_path, monkeypatch):
    worked = at_work(company, walk, tmp_path).worked | with_a_council(witnessed_company(make_company, "alice"), walk)
    worked |= as_an_analyst(company, walk).worked
    for name, value in environment(tmp_path).items():
        monkeypatch.setenv(name, value)
    with stopped_afterwards(Person("dana@example.org", tmp_path / "dana")) as dana:
        walker = on_the_first_day(dana, walk)
    assert walker.post_routes() - worked - walker.worked == ELSEWHERE, "No scene has made these work."


def test_every_form_in_a_template_has_its_token():
    for template in Path(application.__file__).parent.glob("templates/*.html"):
        for form in re.findall(r'<form[^>]* method="post".*?</form>', template.read_text("utf-8"), re.DOTALL):
            assert "token()" in form or template.name == "confirm.html", template.name


def with_a_new_form(monkeypatch, view, field=""):
    pages = Blueprint("new", __name__)
    form = f'<h1></h1><form method="post">{{{{ parts.token() }}}}{field}<button>Go</button></form>'
    pages.get("/new", endpoint="show")(lambda: render_template_string('{% import "parts.html" as parts %}' + form))
    pages.post("/new", endpoint="act")(view)
    monkeypatch.setattr(application, "_PAGES", (*application._PAGES, mock.Mock(pages=pages)))


def careful():
    node().put("new.csv", b"new")
    return redirect(request.path, 303)


def answers_with_a_page():
    node().put("new.csv", b"new")
    return "Done"


def removes_unasked():
    node().put("new.csv", b"new")
    node().remove("new.csv")
    return redirect(request.path, 303)


@pytest.mark.parametrize(
    ("view", "field", "fault"),
    [
        (
            careful,
            '<input name="a"><input name="a"><input type=password name=b value="x"><textarea name=c></textarea>',
            "",
        ),
        (careful, '<textarea name="text" maxlength="9"></textarea>', "cuts text off"),
        (answers_with_a_page, "", "acts more than once"),
        (removes_unasked, "", "gives no warning"),
    ],
)
def test_a_new_form_gets_it_all_and_a_careless_one_is_found(company, walk, monkeypatch, view, field, fault):
    with_a_new_form(monkeypatch, view, field)
    walker = walk(company.people[0])
    with pytest.raises(AssertionError, match=fault) if fault else contextlib.nullcontext():
        walker.press_on(walker.get("new"))
    assert walker.worked == (set() if "cuts" in fault else {"new.act"})


def test_a_repeat_that_is_forgotten_or_undone_does_not_act_and_says_so(company, walk, monkeypatch):
    monkeypatch.setattr(once, "REMEMBERED", 2)
    alice = company.people[0]
    walker = walk(alice)
    walker.node.go_on.set()

    def choose(mode):
        form, button = walker.get("settings").form_with("Save")
        form.controls = [each for each in form.controls if each.kind != "radio" or each.attributes["value"] == mode]
        form.fields[0].attributes["checked"] = ""
        assert statuses(walker.send(form, button)) == ["It is saved."]
        return form, button

    first = choose("daily")
    choose("off")
    assert "Nothing was done again." in statuses(walker.send(*first))[1]
    choose("now")
    refused = Page(walker.send(*first).text)
    assert "This page is too old." in refused.form_with("Save")[0].text
    assert alice.client.notifications().mode == "now"
    walker.send(*refused.form_with("Save"))
    assert alice.client.notifications().mode == "daily"


def test_a_password_passes_an_error_and_a_warning_without_being_shown(company, walk, monkeypatch):
    def view():
        if request.form["name"] != "right":
            raise InvalidInputError("Wrong name")
        confirm("Sure?", warnings[-1])
        got.append(request.form["secret"])
        return redirect(request.path, 303)

    got, warnings = [], ["One thing is lost."]
    with_a_new_form(monkeypatch, view, '<input name="name"><input type="password" name="secret">')
    walker = walk(company.people[0])

    def press(page, label, **typed):
        form, button = page.form_with(label)
        for each in form.fields:
            each.attributes["value"] = typed.get(each.name, each.value)
        text = walker.send(form, button).text
        assert PASSWORD not in text
        return Page(text)

    page = press(press(walker.get("new"), "Go", name="wrong", secret=PASSWORD), "Go", name="right")
    page = press(press(page, "Cancel"), "Go")
    warnings.append("Now two things are lost.")
    page = press(page, "Yes")
    assert (got, warnings[-1] in page.text) == ([], True)
    press(page, "Yes")
    assert got == [PASSWORD]

"""Calendars at an address: on real Radicale, and on stand-ins that act as users report of the large services."""

import base64
import gzip
import ssl
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import httpx
import pytest

from kovacs_calendar import server as calendar_server
from kovacs_core.plugin.connection import AmbiguousError
from kovacs_core.plugin.errors import InvalidInputError, KovacsError, LimitError, RefusedError, UnavailableError
from kovacs_core.plugin.ports import free_port
from tests.support.calendars import rows_of
from tests.support.company_root import write_certificates
from tests.support.datasets import calendar, event
from tests.support.harness import eventually

ICS = calendar(event("a", "DTSTART:20260302T090000Z", "DURATION:PT1H", "RRULE:FREQ=DAILY;COUNT=2"))
DAYS = ["2026-03-02", "2026-03-03"]
LOGIN = {"user": "alice", "password": "pässword"}
CALENDAR = "<resourcetype><collection/><c:calendar/></resourcetype>"


def days(url, **options):
    return rows_of(url, "day", timezone="UTC", **options)[0]


@pytest.fixture
def serve():
    """`answer(request)` gives a status, and may add a body and headers."""

    def serve(answer, context=None):
        requests = []

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.rfile.read(int(self.headers.get("Content-Length", 0)))
                requests.append(self)
                status, body, headers = (*(given := answer(self)), *(200, "", {})[len(given) :])
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                with suppress(OSError):  # The caller may have given up.
                    self.end_headers()
                    self.wfile.write(body.encode() if isinstance(body, str) else body)

            do_PROPFIND = do_REPORT = do_GET

            def log_message(self, *_):
                pass

        server = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        if context:
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        stack.callback(server.shutdown)
        return SimpleNamespace(url=f"http{'s' * bool(context)}://127.0.0.1:{server.server_port}", requests=requests)

    with ExitStack() as stack:
        yield serve


def member(href, properties="", status="200 OK"):
    found = f"<propstat><prop>{properties}</prop><status>HTTP/1.1 {status}</status></propstat>"
    return f"<response><href>{href}</href>{found if properties else f'<status>HTTP/1.1 {status}</status>'}</response>"


def multistatus(*members):
    return f'<multistatus xmlns="DAV:" xmlns:c="urn:ietf:params:xml:ns:caldav">{"".join(members)}</multistatus>'


EVENT = member("/c/a.ics", f"<c:calendar-data>{ICS}</c:calendar-data>")


@pytest.mark.parametrize("refusal", [(500,), (302, "", {"Location": "/owa/auth/errorfe.aspx"})])
def test_microsoft_365_answers_only_what_looks_like_a_browser(serve, refusal):
    server = serve(lambda request: (200, ICS) if "Chrome/" in request.headers["User-Agent"] else refusal)
    assert days(f"{server.url}/owa/calendar/secret/calendar.ics") == DAYS
    assert [each.headers["User-Agent"].split()[-1] for each in server.requests] == ["kovacs"]


def test_google_may_be_silent_for_long_but_not_for_ever(serve, monkeypatch):
    waits, send = [], httpx.Client.send

    def watched(client, request, **more):
        waits.append(request.extensions["timeout"]["read"])
        return send(client, request, **more)

    monkeypatch.setattr(httpx.Client, "send", watched)
    assert (days(serve(lambda _: (200, ICS)).url), waits) == (DAYS, [60])
    monkeypatch.setattr(calendar_server, "SILENCE_SECONDS", 0.01)
    given_up = threading.Event()
    try:
        with pytest.raises(UnavailableError, match="timed out"):
            days(serve(lambda _: given_up.wait() and (200,)).url)
    finally:
        given_up.set()


def test_icloud_links_to_another_host_lists_the_collection_and_compresses(serve):
    other = serve(lambda _: (500,))
    tasks = '<c:supported-calendar-component-set><c:comp name="VTODO"/></c:supported-calendar-component-set>'
    replies = {
        "PROPFIND /": [member("/", "<current-user-principal><href>/1/principal/</href></current-user-principal>")],
        "PROPFIND /1/principal/": [
            member("/1/principal/", f"<c:calendar-home-set><href>{other.url}/1/c/</href></c:calendar-home-set>")
        ],
        "PROPFIND /1/c/": [
            member("/1/c/", "<resourcetype><collection/></resourcetype>"),
            member("/1/c/work/", f"{CALENDAR}<displayname>Work</displayname>"),
            member("/1/c/tasks/", CALENDAR + tasks),
        ],
        "REPORT /1/c/work/": [member("/1/c/work/", "<c:calendar-data/>", "404 Not Found"), EVENT],
    }

    def answer(request):
        members = replies.get(f"{request.command} {request.path}")
        return (207, gzip.compress(multistatus(*members).encode()), {"Content-Encoding": "gzip"}) if members else (400,)

    url = serve(answer).url
    assert rows_of(url, "day", timezone="UTC", **LOGIN) == (DAYS, ["The account's only calendar is read: 'Work'."])
    assert days(f"{url}/1/c/work/", **LOGIN) == days(f"{url}/1/c/", **LOGIN) == DAYS
    assert other.requests == []


def test_a_bare_host_is_asked_for_its_well_known_address(serve):
    replies = {
        "PROPFIND /.well-known/caldav": (301, "", {"Location": "/c/"}),
        "PROPFIND /c/": (207, multistatus(member("/c/", CALENDAR))),
        "REPORT /c/": (207, multistatus(EVENT.replace("DURATION", "SUMMARY:\x0b\r\nDURATION"))),
    }
    url = serve(lambda request: replies.get(f"{request.command} {request.path}", (405,))).url
    assert days(url, **LOGIN) == DAYS
    with pytest.raises(InvalidInputError, match="no calendar at that address"):
        days(f"{url}/mistyped/", **LOGIN)


@pytest.mark.parametrize("login", [{}, LOGIN])
@pytest.mark.parametrize(
    ("reply", "kind", "words"),
    [
        ((503,), UnavailableError, r"out of order \(HTTP 503\)"),
        ((500,), UnavailableError, r"out of order \(HTTP 500\)"),
        ((429,), UnavailableError, "too many requests"),
        ((404,), InvalidInputError, r"no calendar at that address \(HTTP 404\)"),
        ((200, "<html>Sign in</html>"), InvalidInputError, "sent a page"),
        ((200, ICS[:-20]), InvalidInputError, "cut off"),
        ((200, ICS, {"Content-Length": "9999"}), UnavailableError, "cut off"),
        ((200, gzip.compress(ICS.encode())[:-9], {"Content-Encoding": "gzip"}), UnavailableError, "cut off"),
        ((200, gzip.compress(bytes(20_000)), {"Content-Encoding": "gzip"}), LimitError, "more than 10,000 bytes"),
        ((302, "", {"Location": "/secret/again"}), UnavailableError, "redirects more than 5 times"),
        ((302, "", {"Location": "ftp://127.0.0.1/secret"}), InvalidInputError, "unsafe address"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failure_has_its_true_cause_and_never_the_address(serve, monkeypatch, reply, kind, words, login):
    monkeypatch.setattr(calendar_server, "MAX_BYTES", 10_000)
    server = serve(lambda _: reply)
    with pytest.raises(kind, match=words) as failure:
        days(f"{server.url}/secret", **login)
    assert "secret" not in str(failure.value)
    assert len(server.requests) <= (1 if reply[0] in (429, 503) else 6)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (multistatus(EVENT, member("/c/", status="507 Insufficient Storage")), "did not send every event"),
        (multistatus(EVENT, member("/c/b.ics", status="500 Error")), "did not send every event"),
        (multistatus(EVENT, EVENT)[:-20], "no proper CalDAV reply"),
        ("<html/>", "no proper CalDAV reply"),
    ],
    ids=range(4),
)
def test_a_part_of_a_collection_is_an_error(serve, body, words):
    server = serve(lambda request: (207, body if request.command == "REPORT" else multistatus(member("/c/", CALENDAR))))
    with pytest.raises(InvalidInputError, match=words):
        days(f"{server.url}/c/", **LOGIN)


@pytest.mark.parametrize(("status", "tries"), [(401, 1), (403, 2)])
@pytest.mark.parametrize("path", ["", "/dav/alice/", "/work.ics", "/dav/work?export"])
def test_a_refused_password_ends_the_reading(serve, status, tries, path):
    server = serve(lambda _: (status,))
    with pytest.raises(RefusedError, match="user and password"):
        days(server.url + path, **LOGIN)
    assert ["Authorization" in each.headers for each in server.requests] == [True] * tries


@pytest.mark.parametrize("status", [403, 405, 501])
def test_a_file_behind_a_password_needs_no_caldav(serve, status):
    server = serve(lambda request: (200, ICS.encode("utf-16")) if request.command == "GET" else (status,))
    assert days(f"{server.url}/feed", **LOGIN) == DAYS


def test_a_password_is_sent_as_typed(serve):
    server = serve(lambda _: (200, ICS))
    days(f"{server.url}/work.ics", user="alice", password=" two words ")
    assert base64.b64decode(server.requests[0].headers["Authorization"].split()[1]) == b"alice: two words "


def test_an_address_may_have_spaces_and_accents(serve):
    server = serve(lambda request: (200, ICS) if request.path == "/b%C3%BCro/my%20own%40.ics" else (404,))
    assert days(f"{server.url}/büro/my own%40.ics") == DAYS


def test_a_redirect_takes_the_password_to_no_other_origin(serve):
    other = serve(lambda request: (200, ICS) if request.path == "/open" else (401,))
    targets = {"/a.ics": "/b", "/b": f"{other.url}/open", "/locked.ics": other.url.replace("//", "//x:y@")}
    server = serve(lambda request: (307, "", {"Location": targets[request.path]}))
    assert days(f"{server.url}/a.ics", **LOGIN) == DAYS
    with pytest.raises(InvalidInputError, match="not given your password"):
        days(f"{server.url}/locked.ics", **LOGIN)
    assert ["Authorization" in each.headers for each in server.requests + other.requests] == [True] * 3 + [False] * 2


@pytest.mark.unix  # Windows takes no roots from a file.
def test_a_redirect_never_leads_from_https_to_http(serve, tmp_path, monkeypatch):
    write_certificates(tmp_path)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "root.pem"))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    plain = serve(lambda _: (200, ICS))
    secure = serve(lambda _: (302, "", {"Location": plain.url}), context)
    with pytest.raises(InvalidInputError, match="unsafe address"):
        days(secure.url.replace("https", "webcal"))
    assert (len(secure.requests), plain.requests) == (1, [])


def test_a_server_elsewhere_cannot_redirect_to_this_computer(serve, monkeypatch):
    # Both are on loopback. For this test, only the name counts as this computer.
    monkeypatch.setattr(calendar_server, "is_loopback", "localhost".__eq__)
    local = serve(lambda _: (200, ICS))
    remote = serve(lambda _: (302, "", {"Location": local.url.replace("127.0.0.1", "localhost")}))
    with pytest.raises(InvalidInputError, match="unsafe address"):
        days(remote.url)
    assert local.requests == []


@pytest.fixture
def radicale(tmp_path):
    """A client of a real CalDAV server."""
    (tmp_path / "users").write_text("alice:pässword\n")
    port = free_port()
    options = {
        "config": "",
        "server-hosts": f"127.0.0.1:{port}",
        "storage-filesystem-folder": tmp_path / "storage",
        "auth-type": "htpasswd",
        "auth-htpasswd-filename": tmp_path / "users",
        "auth-htpasswd-encryption": "plain",
        "auth-delay": 0,
    }
    command = [sys.executable, "-m", "radicale", *(f"--{key}={value}" for key, value in options.items())]
    url = f"http://127.0.0.1:{port}"
    with (
        subprocess.Popen(command, stderr=subprocess.DEVNULL) as server,
        httpx.Client(base_url=url, auth=tuple(LOGIN.values()), trust_env=False, timeout=60) as client,
    ):

        def is_up():
            try:
                return client.request("PROPFIND", "/alice/").raise_for_status()
            except httpx.ConnectError:
                return None

        try:
            eventually(is_up)
            yield client
        finally:
            server.terminate()


@pytest.mark.servers
def test_radicale_is_read_by_the_address_of_a_calendar_an_account_or_the_server(radicale):
    root = str(radicale.base_url).rstrip("/")
    account, own = f"{root}/alice/", f"{root}/alice/secret-token/"
    with pytest.raises(InvalidInputError, match="no calendar for this account"):
        days(account, **LOGIN)
    radicale.request("MKCALENDAR", own).raise_for_status()
    assert rows_of(own, **LOGIN) == ([], ["The calendar holds no events."])
    radicale.put(f"{own}a.ics", content=ICS, headers={"Content-Type": "text/calendar"}).raise_for_status()
    for url in (root, account, own, f"{own}?export"):
        assert days(url, **LOGIN) == DAYS
    assert days(own.replace("//", "//alice:p%C3%A4ssword@")) == DAYS
    with pytest.raises(RefusedError, match="user and password"):
        days(own, user="alice", password="wrong")
    for wrong in (own + "missing/", f"http://127.0.0.1:{free_port()}/secret-token"):
        with pytest.raises(KovacsError) as failure:
            days(wrong, **LOGIN)
        assert "secret-token" not in str(failure.value)

    with pytest.raises(AmbiguousError):  # The chosen one is gone, and the other is not read in its place.
        days(account, calendar="Privat", **LOGIN)
    named = '<mkcalendar xmlns="urn:ietf:params:xml:ns:caldav" xmlns:d="DAV:"><d:set><d:prop>'
    named += "<d:displayname>Privat</d:displayname></d:prop></d:set></mkcalendar>"
    radicale.request("MKCALENDAR", f"{account}b%C3%BCro/", content=named).raise_for_status()
    with pytest.raises(AmbiguousError, match="--set calendar=") as failure:
        days(root, **LOGIN)
    question = failure.value.question
    found = {each.value: days(root, **LOGIN, **{question.field: each.value}) for each in question.answers}
    assert found == {"secret-token": DAYS, "büro": []}
    assert "Privat" in [each.label for each in question.answers]
    assert days(account, calendar="privat", **LOGIN) == []

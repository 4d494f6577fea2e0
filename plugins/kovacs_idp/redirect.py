"""The loopback address to which the browser returns after a sign-in (RFC 8252)."""

import hmac
import queue
import secrets
from urllib.parse import parse_qsl, urlsplit

from kovacs_core.common.loopback_server import LoopbackServer, QuietHandler
from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.ports import require_free_port

_PAGE = """<!doctype html><html lang="en"><meta charset="utf-8"><title>Kovacs</title>
<body style="font: 1.2rem system-ui; max-width: 32rem; margin: 20vh auto"><main><h1>Kovacs</h1>
<p>{}</p><p lang="de">{}</p></main></body></html>"""
_HEADERS = {"Content-Type": "text/html; charset=utf-8", "Cache-Control": "no-store"}
_DONE = (
    "You can close this tab. Kovacs shows the result.",
    "Sie können diesen Tab schließen. Kovacs zeigt das Ergebnis.",
)
_NOT_OURS = "This is not your sign-in.", "Dies ist nicht Ihre Anmeldung."


class Redirect(LoopbackServer):
    def __init__(self, port: int = 0, host: str = "127.0.0.1") -> None:
        """`host` is only the name in the address. The server always listens on 127.0.0.1."""
        self.state = state = secrets.token_urlsafe(32)
        answers: queue.Queue[dict[str, str]] = queue.Queue()
        self._answers = answers

        class Handler(QuietHandler):
            timeout = 10

            def do_GET(self) -> None:
                answer = dict(parse_qsl(urlsplit(self.path).query))
                # Any web page can send the browser here. Without the state, it must not even end the wait.
                ours = hmac.compare_digest(answer.get("state", "").encode(), state.encode())
                page = _PAGE.format(*(_DONE if ours else _NOT_OURS)).encode()
                try:
                    self.reply(200 if ours else 400, page, _HEADERS)
                finally:
                    if ours:
                        answers.put(answer)

        require_free_port("127.0.0.1", port, "--port")
        super().__init__(Handler, port)
        self.uri = f"http://{host}:{self.server_port}/callback"

    def wait(self, seconds: float) -> dict[str, str]:
        try:
            return self._answers.get(timeout=seconds)
        except queue.Empty:
            raise UnavailableError(
                "Nobody signed in in time. Try again; if your browser is on another machine, add --device."
            ) from None

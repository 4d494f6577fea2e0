"""The dashboard's web server, on a free loopback port."""

import logging
import socket
import tempfile
import threading
import time
import webbrowser
from pathlib import Path
from typing import Self

from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.server import create_server
from waitress.utilities import Error

from kovacs_core.client import Client
from kovacs_core.dashboard.app import create_app
from kovacs_core.dashboard.auth import REFUSAL, Auth
from kovacs_core.dashboard.change_notifier import ChangeNotifier
from kovacs_core.dashboard.context import Context
from kovacs_core.system.home import Home

_IDLE_SECONDS = 3600
_MAX_UPLOAD_BYTES = 1 << 30


class _Forbidden(Error):
    code, reason = 403, "Forbidden"


def _checking_channel(auth: Auth) -> type[HTTPChannel]:
    """waitress stores a whole body before the application sees the headers. This refuses a stranger's unread."""

    class Parser(HTTPRequestParser):
        def parse_header(self, header_plus: bytes) -> None:
            super().parse_header(header_plus)
            if self.body_rcv is not None and not auth.may_send_body(self.headers):
                self.body_rcv, self.expect_continue, self.error = None, False, _Forbidden(REFUSAL)

    class Channel(HTTPChannel):
        parser_class = Parser

    return Channel


class Dashboard:
    def __init__(self, home: Home, *, only_checking: bool = False) -> None:
        self._auth = Auth()
        self._client = Client(home.folder, texts=True)
        self._notifier = ChangeNotifier(self._client)
        self._work = [] if only_checking else [self._notifier.run]
        self._folder = tempfile.TemporaryDirectory(prefix="kovacs-dashboard-")
        app = create_app(Context(home, self._client, self._notifier, only_checking), self._auth)
        logging.getLogger("waitress").setLevel(logging.CRITICAL)  # It would log paths, which hold names.
        listener = socket.create_server(("127.0.0.1", 0))
        self._server = create_server(
            app, sockets=[listener], threads=12, ident="", max_request_body_size=_MAX_UPLOAD_BYTES
        )
        self._server.channel_class = _checking_channel(self._auth)  # type: ignore[union-attr]
        self._auth.host = f"127.0.0.1:{listener.getsockname()[1]}"
        self.link = self._auth.link

    def __enter__(self) -> Self:
        for work in (self._server.run, *self._work):
            threading.Thread(target=work, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._notifier.stop()
        self._client.close()
        self._folder.cleanup()

    def open_browser(self) -> None:
        """By way of a private file: other users can read a browser's command line, and would race it to the link."""
        page = Path(self._folder.name, "kovacs.html")
        page.write_text(f'<!doctype html><meta http-equiv="refresh" content="0; url={self.link}"><title>Kovacs</title>')
        threading.Thread(target=webbrowser.open, args=(page.as_uri(),), daemon=True).start()

    def wait(self, *, until_idle: bool) -> None:
        while not until_idle or time.monotonic() - self._auth.last_visit < _IDLE_SECONDS:
            time.sleep(1)

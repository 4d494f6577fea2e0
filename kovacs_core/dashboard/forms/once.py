"""A form acts once, however often it is sent."""

import hashlib
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass

from flask import Flask, Response, flash, g, message_flashed, request

from kovacs_core.dashboard.forms.fields import OWN
from kovacs_core.dashboard.forms.recent import Recent
from kovacs_core.dashboard.language import _
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.wording import Text

REMEMBERED = 1000


@dataclass(frozen=True)
class _Result:
    """A view that has acted answers with a redirect. A preview or a download is made anew each time."""

    page_number: int
    headers: list[tuple[str, str]]
    messages: list[tuple[str, str]]


class Once:
    """A repeat comes from the same showing of a page, goes to the same address, and has the same content."""

    def __init__(self, app: Flask) -> None:
        self._lock = threading.Lock()
        self._running: dict[bytes, Future[None]] = {}
        self._results = Recent[bytes, _Result](REMEMBERED)
        self._latest: _Result | None = None
        self._forgotten_up_to = 0
        message_flashed.connect(_note, app)

    def answer(self, page_number: int, view: Callable[[], Response]) -> Response:
        key, mine = _digest(page_number), Future[None]()
        while True:
            with self._lock:
                if result := self._results.get(key):
                    return self._again(result)
                if page_number <= self._forgotten_up_to:
                    raise StateError(Text("This page is too old. | Check whether that is done already, or try again."))
                if (first := self._running.setdefault(key, mine)) is mine:
                    break
            first.result()  # If the first fails, so does whatever has waited for it.
        try:
            response = view()
            if response.location:
                self._remember(key, _Result(page_number, list(response.headers), g.get("flashed", [])))
        except BaseException as error:
            self._running.pop(key).set_exception(error)
            raise
        self._running.pop(key).set_result(None)
        return response

    def _remember(self, key: bytes, result: _Result) -> None:
        with self._lock:
            self._latest = result
            if forgotten := self._results.put(key, result):
                self._forgotten_up_to = max(self._forgotten_up_to, forgotten.page_number)

    def _again(self, result: _Result) -> Response:
        for message, category in result.messages:
            flash(message, category)
        if result is not self._latest:  # A later form may have undone it.
            flash(_("That was the answer when you first sent this. Nothing was done again."), "warning")
        return Response(status=303, headers=result.headers)


def _note(_app: Flask, message: str, category: str) -> None:
    g.setdefault("flashed", []).append((message, category))


def _digest(page_number: int) -> bytes:
    typed = sorted(each for each in request.form.lists() if not each[0].startswith(OWN))
    files = []
    for name, file in request.files.items(multi=True):
        if file.filename:
            files.append((name, file.filename, hashlib.file_digest(file.stream, "sha256").digest()))  # type: ignore[call-overload]
            file.stream.seek(0)
    return hashlib.sha256(repr((page_number, request.path, typed, files)).encode()).digest()

"""What one run of the dashboard keeps between requests."""

import contextlib
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar, cast

from flask import current_app
from werkzeug.datastructures import MultiDict

from kovacs_core.client import Client, KovacsError, NodeDownError, UnavailableError
from kovacs_core.dashboard.change_notifier import ChangeNotifier
from kovacs_core.dashboard.forms.recent import Recent
from kovacs_core.evidence.case import Case
from kovacs_core.onboarding.joining import Joined
from kovacs_core.onboarding.joining_anew import Arrival
from kovacs_core.plugin.wording import Text
from kovacs_core.store.key_file import has_passphrase
from kovacs_core.system.home import Home

T = TypeVar("T")
_PATIENCE_SECONDS = 60


class SignInTask(Generic[T]):
    """Work that goes on while the user signs in on another page."""

    def __init__(self, work: Callable[[Callable[[str], None]], T], on_change: Callable[[], None]) -> None:
        self.url = ""
        self.result: T | None = None
        self.error: KovacsError | None = None
        self.ended = False
        self._news = threading.Event()
        self._on_change = on_change
        threading.Thread(target=self._run, args=(work,), daemon=True).start()
        self._news.wait(_PATIENCE_SECONDS)

    def _run(self, work: Callable[[Callable[[str], None]], T]) -> None:
        self.error = UnavailableError(Text("Something went wrong in the dashboard. | Please report it."))
        with contextlib.ExitStack() as afterwards:
            afterwards.callback(self._tell, ended=True)
            try:
                self.result, self.error = work(self._show), None
            except KovacsError as error:
                self.error = error
            except OSError as error:
                self.error = UnavailableError(
                    "Cannot write to {filename}: {reason}. | Check that folder.", error.filename, error
                )

    def _show(self, url: str) -> None:
        if not url.startswith(("https://", "http://")):
            raise UnavailableError(Text("The sign-in page has no web address. | Tell your company."))
        self.url = url
        self._tell(ended=False)

    def _tell(self, *, ended: bool) -> None:
        self.ended = ended
        self._news.set()
        self._on_change()


@dataclass
class JoiningAnew:
    task: SignInTask[Joined]
    arrival: Arrival
    file: bytes
    cancellers: list[Callable[[], object]]
    is_cancelled: bool = False

    def cancel(self) -> None:
        """Hangs up on the node, which then drops the sign-in."""
        self.is_cancelled = True
        for hang_up in self.cancellers:
            hang_up()


@dataclass
class Context:
    home: Home
    client: Client
    notifier: ChangeNotifier
    only_checking: bool = False
    joining: SignInTask[Joined] | None = None
    joining_with: str = ""
    """The signed profile that the user has seen, and agreed to."""
    joining_form: MultiDict[str, str] = field(default_factory=MultiDict)
    joined: Joined | None = None
    cancelled: threading.Event = field(default_factory=threading.Event)
    anew: JoiningAnew | None = None
    renewing: SignInTask[None] | None = None
    checked: dict[str, Case] = field(default_factory=dict)
    is_council: bool = False
    is_analyst: bool = False
    may_ask: tuple[object, bool] | None = None
    """Under which terms that was last worked out, and whether they let the user ask for any rows or sums."""
    files: Recent[str, bytes] = field(default_factory=lambda: Recent(8))
    """The profiles and cards that the user has chosen to read."""
    not_backed_up: list[str] = field(default_factory=list)
    """What the first backup of a new schedule has left out."""

    def wait_for_node(self) -> None:
        """After it has started. The client has failed to connect until now, and pauses before it tries again."""
        for _ in range(50):
            with contextlib.suppress(NodeDownError):
                self.client.status()
                return
            time.sleep(0.1)

    @property
    def has_passphrase(self) -> bool:
        with contextlib.suppress(KovacsError):
            return has_passphrase(self.home.store_key)
        return False

    @property
    def has_node(self) -> bool:
        return not (self.only_checking or self.joining) and self.home.profile.exists()


def context() -> Context:
    return cast(Context, current_app.extensions["kovacs"])

"""What `kovacs status` says about trust."""

from kovacs_core.plugin.host import Host
from kovacs_core.plugin.wording import Text, joined
from kovacs_web_of_trust.explain import day
from kovacs_web_of_trust.own_key import OwnKey
from kovacs_web_of_trust.web import Web

_WARN_SECONDS = 30 * 86_400
_NAMES_SHOWN = 3


class Notices:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._contested: list[str] = []

    def second_key(self, person: str) -> None:
        """An owner is not watching when a consumer is refused, so the warning has to wait for them."""
        if person not in self._contested:
            self._host.log.warning("A second key claimed a known name, and was refused. See `kovacs status`.")
            self._contested.append(person)
            self._show_contested()

    def settle(self, person: str) -> None:
        if person in self._contested:
            self._contested.remove(person)
            self._show_contested()

    def about_own_key(self, own: OwnKey, web: Web, at: float) -> None:
        revoked = Text(
            "Your key was revoked, so peers refuse it. $ Get a new one with `kovacs trust revoke --own-key`."
        )
        self._host.notice("revoked", revoked if own.key in web.revoked else None)
        first = min((each.expires for each in own.certifications(web, at)), default=None)
        text = None
        if first is not None and first < at + _WARN_SECONDS:
            text = Text(
                "A certification of your key expires on {day}. "
                "| Ask its signer to sign again. $ `kovacs trust path {id}` shows who that is.",
                day(first),
                own.key.id,
            )
        self._host.notice("expiry", text)

    def _show_contested(self) -> None:
        more = len(self._contested) - _NAMES_SHOWN
        names = joined([", ".join(self._contested[:_NAMES_SHOWN]), Text("and {more} more", more) if more > 0 else ""])
        text = Text(
            "WARNING: a second key claimed to be {names}, and was refused. Someone may be posing as them.", names
        )
        self._host.notice("second-key", text if self._contested else None)

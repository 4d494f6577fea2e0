"""`kovacs join` in a folder that has a node."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from kovacs_core.cli.access import running, up_or_down
from kovacs_core.cli.company_text import company_lines
from kovacs_core.cli.confirmation import confirm
from kovacs_core.cli.passphrases import store_passphrase
from kovacs_core.model.company import CompanyProfile
from kovacs_core.model.joining import JoiningReview
from kovacs_core.onboarding.joining import Joined
from kovacs_core.onboarding.joining_anew import Arrival
from kovacs_core.plugin.commands import tell
from kovacs_core.plugin.errors import RefusedError, StateError
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.system.home import Home


def join_anew(
    home: Home,
    layer: CompanyLayer,
    settings: Mapping[str, Any],
    show: Callable[[str], None],
    *,
    yes: bool,
    code: str,
    sign_in: bool,
) -> tuple[CompanyProfile, Joined]:
    file, passphrase = layer.bundle.text().encode(), "" if home.node_is_running() else store_passphrase(home)
    # Twice, so that the store is not locked while she reads.
    with up_or_down(home.folder, passphrase) as client:
        review = client.review_joining(file, settings)
    if review.is_update:
        raise StateError(
            "That profile is of the company and the council that you have, so there is nothing to join. "
            "`kovacs company update` takes a new version, from a file or from your company's address."
        )
    for line in (*company_lines(review.company), "", "What changes for this node:"):
        tell(line)
    for line in (*(f"- {each}" for each in review.changes), "", *(f"Warning: {each}" for each in review.warnings)):
        tell(line)
    _confirm(review, yes, code)
    with up_or_down(home.folder, passphrase) as client:
        arrival, is_down = Arrival(home), not home.node_is_running()
        arrival.order(client.join_anew(file, review.id, settings, sign_in=sign_in), show)
    joined = arrival.wait(start=is_down, passphrase=passphrase)
    with running(home.folder) as client:
        return review.company, replace(joined, notices=(*joined.notices, *client.status().notices))


def _confirm(review: JoiningReview, yes: bool, code: str) -> None:
    """A company could send a whole command to paste, --yes included. It cannot know the code."""
    if code and code.strip().lower() != review.id:
        raise RefusedError("That code is not for these terms and this node. Read them again, without --confirm.")
    if review.leaves_council and not code and not sys.stdin.isatty():
        raise RefusedError(
            f"--yes does not leave a works council. If you mean to, repeat the command with --confirm {review.id}"
        )
    confirm(bool(code) or (yes and not review.leaves_council))

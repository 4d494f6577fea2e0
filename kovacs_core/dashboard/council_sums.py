"""On the council's pages: the groups that its node has added up, and keys that wait for approval."""

from flask import Blueprint, render_template
from werkzeug.wrappers import Response

from kovacs_core.client import ChangedKey, GroupPage, NotFoundError, StateError
from kovacs_core.dashboard.council import is_council
from kovacs_core.dashboard.forms.confirmation import confirm
from kovacs_core.dashboard.language import _
from kovacs_core.dashboard.pages import done, field, node

pages = Blueprint("council_sums", __name__)
PAGE_GROUPS = 25
PAGE_KEYS = 100
LATEST_GROUPS = 3


@pages.app_template_global()
def latest_groups() -> GroupPage:
    try:
        return node().groups(limit=LATEST_GROUPS)
    except StateError:  # The node has run since before an upgrade.
        return GroupPage((), "", None)


@pages.app_template_global()
def waiting_keys() -> list[ChangedKey]:
    try:
        return node().waiting_keys()
    except StateError:
        return []


@pages.before_request
def _only_on_the_councils_node() -> None:
    if not is_council():
        node().status()  # If the node is down, the page says so.
        raise NotFoundError


@pages.get("/council/groups")
def groups() -> str:
    return render_template("council_groups.html", page=node().groups(field("after"), PAGE_GROUPS))


@pages.get("/council/changed-keys")
def keys() -> str:
    words = field("q").casefold().split()
    everyone = sorted(node().waiting_keys(with_rejected=True), key=lambda each: each.rejected)
    found = [each for each in everyone if all(word in f"{each.id} {each.name}".casefold() for word in words)]
    can_search = bool(words) or len(found) > PAGE_KEYS
    return render_template("council_keys.html", keys=found[:PAGE_KEYS], total=len(found), can_search=can_search)


@pages.post("/council/changed-keys")
def answer_key() -> Response:
    person, fingerprint, approve = field("person"), field("fingerprint"), field("answer") == "approve"
    if approve:
        confirm(
            _("Approve this key for {person}?", person=person),
            fingerprint,
            _("The company can pose as anyone. Go on only if the person has read this fingerprint out to you."),
            _("Their earlier key then counts no more."),
            button=_("Approve the key"),
        )
    node().answer_key(person, fingerprint, approve=approve)
    if approve:
        return done(_("That key now counts for {person}.", person=person), ".keys")
    return done(_("That key is rejected, and {person} keeps the earlier one.", person=person), ".keys")

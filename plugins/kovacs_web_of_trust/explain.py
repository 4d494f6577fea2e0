"""A verdict, in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from kovacs_core.plugin.wording import Action, Text
from kovacs_web_of_trust.key import Key
from kovacs_web_of_trust.keyring import Status, Verdict
from kovacs_web_of_trust.statement import Kind, Statement
from kovacs_web_of_trust.web import Level, Web

_MAX_LINKS_PER_KEY = 12


@dataclass(frozen=True)
class Link:
    """One signer's word on one key."""

    indent: int
    signer: str
    subject: str
    counts: bool
    text: str


def day(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).date().isoformat()


def second_key(person: str) -> str:
    return Text(
        "WARNING: a second key claims to be {person}. Someone may be posing as them. $ If they tell you in person that "
        "they have a new node, run `kovacs trust remove {person}` and add their new card.",
        person,
        action=Action.OPEN_PEOPLE,
    )


def summary(web: Web, verdict: Verdict) -> str:
    key, person, support = verdict.key, verdict.key.id, verdict.standing.support
    match verdict.status:
        case Status.TRUSTED if key == web.me:
            return Text("This is your own key.")
        case Status.TRUSTED if key in web.checked:
            return Text("You trust {person}, because you added their card yourself.", person)
        case Status.TRUSTED:
            return Text(
                "You trust {person} through your introducers, at depth {depth} of {most}.",
                person,
                verdict.standing.depth,
                web.max_depth,
            )
        case Status.REVOKED:
            return Text(
                "This key of {person} was revoked. | Ask them for a new card, and compare its fingerprint.", person
            )
        case Status.WRONG_KEY if verdict.holder:
            return second_key(person)
        case Status.WRONG_KEY:
            return Text(
                "WARNING: a second key claims to be {person}, and your introducers certified more than one, so none is "
                "trusted. $ Compare fingerprints with them in person, and add their card with `kovacs trust add`.",
                person,
                action=Action.OPEN_PEOPLE,
            )
        case Status.EXPIRED:
            return Text(
                "The certifications of {person} have expired. | Ask their introducers to sign again. "
                "$ `kovacs trust path {person}` says more.",
                person,
            )
    if key in web.removed:
        cause = Text("You do not trust {person}, because you removed them.", person)
        return Text("{cause} $ Add their card again with `kovacs trust add`.", cause, action=Action.OPEN_PEOPLE)
    cause = Text("You do not trust {person} yet.", person)
    if support:
        cause = Text(
            "You do not trust {person} yet: they have {count} of the {needed} certifications by marginal introducers "
            "that it takes.",
            person,
            len(support),
            web.marginals_needed,
        )
    return Text("{cause} $ Add their card with `kovacs trust add`.", cause, action=Action.OPEN_PEOPLE)


def links(web: Web, verdict: Verdict, at: float) -> list[Link]:
    """From the key back to the user. Each introducer is explained once."""
    explained = {verdict.key, web.me}

    def follow(key: Key, said: list[Statement], indent: int) -> Iterator[Link]:
        if key in web.checked and key not in web.revoked:
            yield Link(indent, web.me.id, key.id, True, "you added their card yourself")
            if indent:
                return
        depths = web.introducer_depths(at)
        said.sort(key=lambda each: (depths.get(each.signer, web.max_depth), each.signer not in web.introducers))
        for each in said[:_MAX_LINKS_PER_KEY]:
            counts, text = _weigh(web, each, at)
            yield Link(indent, each.signer.id, key.id, counts, text)
            if each.signer in web.introducers and each.signer not in explained and indent <= web.max_depth:
                explained.add(each.signer)
                depth = web.standing(each.signer, at).depth
                # For a valid introducer, show only the certifications that lead back to the user.
                behind = web.about(each.signer).values()
                nearer = [
                    s for s in behind if depth is None or (depths.get(s.signer, depth) < depth and s.certifies(at))
                ]
                yield from follow(each.signer, nearer, indent + 1)
        if (more := len(said) - _MAX_LINKS_PER_KEY) > 0:
            yield Link(indent, "", key.id, False, f"and {more} more")

    return list(follow(verdict.key, list(web.about(verdict.key, verdict.carried).values()), 0))


def _weigh(web: Web, said: Statement, at: float) -> tuple[bool, str]:
    signer, level = said.signer, web.introducers.get(said.signer, Level.NONE)
    who = "you" if signer == web.me else signer.id
    if said.kind is Kind.REVOKE:
        return False, f"the key was revoked; the revocation is dated {day(said.made)}"
    if said.kind is Kind.WITHDRAW:
        return False, f"{who} withdrew a certification on {day(said.made)}"
    if at >= said.expires:
        flaw = f"that expired on {day(said.expires)}"
    elif at < said.starts:
        flaw = f"that is dated {day(said.made)}, in the future"
    elif signer in web.revoked:
        flaw = "with a key that is now revoked"
    elif signer in web.introducer_depths(at):
        role = "" if signer == web.me else f", a {level} introducer,"
        return True, f"certified by {who}{role} until {day(said.expires)}"
    elif web.standing(signer, at).depth is None:
        flaw = "you do not trust the key that signed"
    elif level is Level.NONE:
        flaw = "you have not made them an introducer"
    else:
        flaw = f"a chain may have only {web.max_depth} steps"
    return False, f"certified by {who}, but {flaw}"

"""The usual reasons to stop. A peer names one by its code, and each user reads it in their own node's words."""

from kovacs_core.plugin.wording import Action, Text

STANDARD = {
    "rules": Text("The owner's rules do not allow this request. | Ask the owner."),
    "declined": Text("The owner has declined this request."),
    "budget": Text(
        "The budget of {subject} unfinished attempts in 24 hours is used up. "
        "| Wait, or ask the owner to reset it. $ `kovacs budget reset` does that."
    ),
    "sizes": Text(
        "Too many different requests for the owner's rows have ended without data in 24 hours. "
        "| Repeat one of them unchanged, wait, or ask the owner to reset the budget. $ `kovacs budget reset` does that."
    ),
    "backlog": Text("Too many of the owner's entries wait for the ledger. | Try again later."),
    "too-large": Text("The owner sends at most {subject} bytes at once. | Ask for less."),
    "no-datum": Text("There is no datum named {subject!r}. | Check the name with its owner."),
    "source-failing": Text(
        "There is no datum named {subject!r}. | Check the name with its owner. One of their sources is failing."
    ),
    "no-dataset": Text("The owner's profile has no dataset {subject!r}. | Compare the profiles."),
    "columns": Text("The owner serves only {subject}. | Ask for no other columns."),
    "no-days": Text("The owner serves {subject} without days. | Leave the days out."),
    "unreadable": Text("The owner cannot read their source of {subject}. | Ask them to look at My data."),
    "rows-lacking": Text(
        "Some of the owner's rows of {subject} for these days are missing or unconfirmed. "
        "| Ask their provider to send them again."
    ),
    "not-connected": Text("The owner has connected nothing to {subject}. | Ask them to look at My data."),
    "no-provider": Text("The owner's profile does not name you as a provider of that dataset."),
    "ended": Text("The works agreement ended on {subject}, so nothing leaves. | Ask the company to renew it."),
    "purpose": Text("The request must name one of these purposes: {subject}. $ Give it with --purpose."),
    "no-purpose": Text("The owner's profile does not allow the purpose {subject!r} for that. | Compare the profiles."),
    "no-statistic": Text("The owner has not agreed to the statistic {subject} as you have it. | Compare the profiles."),
    "not-ended": Text("Nobody contributes to that period before {subject}. | Ask again then."),
    "contributed": Text(
        "The owner has contributed to those days under another definition, and does so only once. "
        "| Ask for a later period."
    ),
    "no-council": Text("The owner's node does not know the council's key yet. | Try again in a few minutes."),
    "rows-unconfirmed": Text("The owner's node has yet to hear from the provider of {subject}. | Try again later."),
    "deadline": Text(
        'A receipt missed the deadline of {subject} ms. $ On a slow link, the owner needs exchange.preset = "wan".'
    ),
    "not-trusted": Text(
        "Your credential is not accepted there ({subject}). "
        "$ Send them your card (`kovacs card`), and ask them to trust it.",
        action=Action.OPEN_PEOPLE,
    ),
    "not-accepted": Text(
        "Your credential is not accepted there ({subject}). "
        "$ Check it with `kovacs doctor`, and have them do the same.",
        action=Action.CHECK_NODE,
    ),
}


def standard(code: str, subject: object = "") -> Text:
    return Text.of(STANDARD[code].templates, {"subject": str(subject)}, code, STANDARD[code].action, "")

"""What an owner is told of a dataset that is not served as usual."""

from kovacs_core.model.dataset import OWN_SOURCES_BARRED, WITHDRAWN, Dataset, OwnDataset
from kovacs_core.plugin.errors import NotFoundError, UnavailableError
from kovacs_core.plugin.text import printable
from kovacs_core.plugin.wording import Action, Text, joined

SOME_LEFT_OUT = Text(
    "Some rows of a source cannot be read, and are left out. $ `kovacs data list` names them.", action=Action.OPEN_DATA
)
BARRED_BY_AN_UPDATE = Text(
    "An update of your company's profile bars sources of your own. "
    "| Providers' rows are served once you go by that update, or have disconnected your sources."
)
NO_CONSENT = Text(
    "Its columns have changed since you connected it, or were barred meanwhile. | Connect it again if they may leave."
)
LACK_THEIR_DAY = Text("The profile would now let out rows that lack their day. | Connect it again if they may leave.")


def withdrawn(name: str) -> str:
    return Text(
        "Your company's latest profile has withdrawn {name}, so nothing of it leaves. $ See `kovacs company show`.",
        name,
        code=WITHDRAWN,
        action=Action.OPEN_COMPANY,
    )


def barred(name: str) -> str:
    return Text(
        "Your company's profile lets only providers' rows of {name} leave, so no source of your own can be connected.",
        name,
        code=OWN_SOURCES_BARRED,
    )


def kept(own: OwnDataset) -> str:
    return Text(
        "What you had connected is kept, and is neither read nor served: {places}. "
        "$ `kovacs data disconnect {name}` removes it.",
        printable(", ".join(each.location for each in own.connected)),
        own.name,
    )


def being_read(name: str) -> UnavailableError:
    return UnavailableError("The source of {name} is being read. | Try again in a moment.", name)


def no_figure(name: str) -> str:
    return Text("Until every row can be read, no new figure of {name} goes into a sum.", name)


def failure(name: str, problem: str) -> str:
    cause = Text("The dataset {name} is not served.", name, action=Action.OPEN_DATASET, target=name)
    return joined([cause, printable(problem)])


def no_rows(dataset: Dataset) -> NotFoundError:
    name = dataset.name
    if not dataset.own_sources:
        return NotFoundError("You have no rows for {name}, and only a provider can send some.", name)
    return NotFoundError(
        "You have no rows for {name}. $ Connect a source with `kovacs data connect`.", name, action=Action.OPEN_DATA
    )

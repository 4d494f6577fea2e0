"""What is worth a notification. Every method blocks.

A notification may show on a locked screen, and a desktop may keep it. So it never holds a justification, a message's
text or a file's name.
"""

import enum
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from kovacs_core.language.translator import Translator
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.rights import Right
from kovacs_core.model.selection import dataset_of
from kovacs_core.model.usage import Role
from kovacs_core.node.ledger.audit import Auditor
from kovacs_core.node.membership import Membership
from kovacs_core.node.plugins.credentials import Credentials
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.plugin.text import printable
from kovacs_core.store.budget import DAY
from kovacs_core.store.store import Store
from kovacs_core.system.clock import Clock

_NEWEST = 200
_REMINDER_DAYS = 3


class Topic(enum.StrEnum):
    USAGE = "usage"
    APPROVAL = "approval"
    QUESTION = "question"
    OBJECTION = "objection"
    ANSWER = "answer"
    ERASURE = "erasure"
    ENTRY = "entry"
    CREDENTIAL = "credential"
    COMPANY = "company"


@dataclass(frozen=True)
class Item:
    topic: Topic
    key: str
    """The same for as long as this is the same piece of news."""
    usage: str = ""
    who: str = field(default="", repr=False)
    titles: tuple[str, ...] = ()


class News:
    def __init__(
        self,
        store: Store,
        datasets: Mapping[str, Dataset],
        auditor: Auditor,
        plugins: Plugins,
        membership: Membership,
        clock: Clock,
    ) -> None:
        self._clock = clock
        self._store = store
        self._datasets = datasets
        self._auditor = auditor
        self._plugins = plugins
        self._membership = membership

    def current(self) -> list[Item]:
        return [*self._about_usages(), *self._about_the_node()]

    def _about_usages(self) -> Iterator[Item]:
        store = self._store
        with store.database.lock:
            waiting = {each.usage: each for each in store.messages.waiting_for_user()}
            for usage in map(store.log.get, store.unread.all().usage_ids[:_NEWEST]):
                who = usage.counterpart_name or usage.counterpart
                if last := waiting.get(usage.id):
                    yield Item(Topic(last.message.kind), f"{usage.id} {last.seq}", usage.id, who)
                elif usage.role is Role.OWNER:
                    yield Item(Topic.USAGE, usage.id, usage.id, who, self._titles(usage.data))
        for approval in store.approvals.all(self._clock.now_ms() / 1000):
            if approval.state == "pending":
                who = approval.consumer_name or approval.consumer
                yield Item(Topic.APPROVAL, approval.id, "", who, self._titles(approval.data))
        for petition in store.petitions.all():
            if petition.right is Right.ERASURE and not petition.mine:
                stored = store.journal.get(petition.usage)
                if stored and not stored.hold:
                    yield Item(Topic.ERASURE, petition.usage, petition.usage, petition.counterpart)
        for usage_id in list(self._auditor.problems())[:_NEWEST]:
            yield Item(Topic.ENTRY, usage_id, usage_id)

    def _about_the_node(self) -> Iterator[Item]:
        for own in Credentials(self._plugins, self._clock).all():
            if own.renewal_due:
                yield Item(Topic.CREDENTIAL, f"{own.scheme} {self._clock.now_ms() // (1000 * DAY * _REMINDER_DAYS)}")
        if company := self._membership.company():
            if company.update and not company.update.declined:
                yield Item(Topic.COMPANY, company.update.id)
            for warning in company.warnings:  # By its first words, so that one kind does not hide another.
                yield Item(Topic.COMPANY, warning[:30])

    def _titles(self, data: Sequence[str]) -> tuple[str, ...]:
        """Empty if there is a file among them."""
        datasets = [dataset_of(name, self._datasets) for name in data]
        return tuple(dict.fromkeys(each.title for each in datasets if each)) if all(datasets) else ()


def headline(item: Item, translator: Translator) -> str:
    _ = translator.text
    who, data = printable(item.who)[:60], printable(", ".join(item.titles))[:80] or _("your data")
    return {
        Topic.USAGE: _("{who} used {data}", who=who, data=data),
        Topic.APPROVAL: _("{who} asks for {data}, and waits for you.", who=who, data=data),
        Topic.QUESTION: _("{who} has a question about a usage.", who=who),
        Topic.OBJECTION: _("{who} objects to a usage.", who=who),
        Topic.ANSWER: _("{who} has answered you.", who=who),
        Topic.ERASURE: _("{who} asks you to erase a usage.", who=who),
        Topic.ENTRY: _("A usage's entry is missing from the ledger, or says something else than was signed."),
        Topic.CREDENTIAL: _("Your credential ends soon. Renew it to stay reachable."),
        Topic.COMPANY: _("Your company's profile needs your attention."),
    }[item.topic]


def digest(items: Sequence[Item], translator: Translator) -> str:
    """A line for each topic, with no names."""
    _ = translator.text
    labels = {
        Topic.USAGE: _("Usages of your data"),
        Topic.APPROVAL: _("Requests that wait for you"),
        Topic.QUESTION: _("Questions"),
        Topic.OBJECTION: _("Objections"),
        Topic.ANSWER: _("Answers"),
        Topic.ERASURE: _("Usages that are to be erased"),
        Topic.ENTRY: _("Missing or altered entries"),
        Topic.CREDENTIAL: _("Credentials to renew"),
        Topic.COMPANY: _("News about your company's profile"),
    }
    counts = {topic: sum(item.topic is topic for item in items) for topic in Topic}
    return "\n".join(f"{labels[topic]}: {translator.number(count)}" for topic, count in counts.items() if count)

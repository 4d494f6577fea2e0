"""The fields of a draft's form, and the source that they describe once they are filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from zoneinfo import available_timezones

from kovacs_core.client import Connected, InvalidInputError, SourceTrial
from kovacs_core.dashboard.sources.drafts import Draft
from kovacs_core.dashboard.sources.kinds import AUTOMATIC, ConnectionKind, Option, kinds
from kovacs_core.plugin.connection import Offered, Outline, Question
from kovacs_core.plugin.wording import Action, Text

_COLUMN = "map."


@dataclass(frozen=True)
class Field:
    target: str
    """As in a question or a remedy: an option's name, or `map.` and a column."""
    label: str
    hint: str
    value: str
    entries: Mapping[str, str] = field(default_factory=dict)
    """For a list: the words for each value. A form sends the position, since HTML would alter some headings."""
    is_secret: bool = False
    suggestions: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"field-{self.target}"

    def given(self, form: Mapping[str, str]) -> str:
        if (text := form.get(self.name)) is None or (self.is_secret and not text):
            return self.value
        return _at(list(self.entries), text) if self.entries else text if self.is_secret else text.strip()


@dataclass(frozen=True)
class Fields:
    needed: list[Field]
    """The options that the problem asks for."""
    columns: dict[str, Field]
    choices: list[Field]
    """Options whose values the source knows, such as its sheets."""
    options: list[Field]
    question: Question | None

    @classmethod
    def of(cls, draft: Draft) -> "Fields":
        source, kind = draft.source, kinds().get(draft.source.kind, ConnectionKind())
        outline, question = (draft.trial.outline, draft.trial.question) if draft.trial else (None, None)
        # A source that cannot be opened has no headings to choose from yet.
        is_closed = kind.has_outline and outline is None and bool(draft.trial and draft.trial.problem)
        columns = {name: _column(draft, name, outline) for name in ([] if is_closed else draft.dataset.columns)}
        options = {each.name: _option(each, source) for each in kind.options}
        known = [each for each in (outline.choices if outline else ()) if each.field in options]
        choices = [_choice(options.pop(each.field), each) for each in known]
        needed = [options.pop(name) for name in _needed(draft.trial, options)]
        return cls(needed, columns, choices, list(options.values()), question)

    @property
    def labels(self) -> dict[str, str]:
        return {each.target: each.label for each in self._all}

    def changes(self, form: Mapping[str, str]) -> dict[str, str]:
        """The new value of each target that the user has changed or answered."""
        changed = {each.target: given for each in self._all if (given := each.given(form)) != each.value}
        if self.question and (position := form.get("answer")):
            changed[self.question.field] = _at([each.value for each in self.question.answers], position)
        return changed

    @property
    def _all(self) -> list[Field]:
        return [*self.needed, *self.columns.values(), *self.choices, *self.options]


def columns_in(changes: Mapping[str, str]) -> dict[str, str]:
    return {target.removeprefix(_COLUMN): value for target, value in changes.items() if target.startswith(_COLUMN)}


def changed(source: Connected, changes: Mapping[str, str]) -> Connected:
    headings = {**source.headings, **dict.fromkeys(source.empty, ""), **columns_in(changes)}
    options = {**source.options, **{name: value for name, value in changes.items() if not name.startswith(_COLUMN)}}
    return replace(
        source,
        headings={name: heading for name, heading in headings.items() if heading},
        empty=tuple(name for name, heading in headings.items() if not heading),
        options={name: value for name, value in options.items() if value},
    )


def offered_as(heading: str, outline: Outline) -> Offered | None:
    """A heading from the command line may be spelt in another letter case, or with other spaces."""
    exact = [each for each in outline.offered if each.heading == heading]
    alike = exact or [each for each in outline.offered if _plain(each.heading) == _plain(heading)]
    return alike[0] if len(alike) == 1 else None


def _needed(trial: SourceTrial | None, options: Mapping[str, Field]) -> list[str]:
    """A password needs what stands before it too, which is the user's name."""
    if trial is None or trial.question or not isinstance(trial.problem, Text):
        return []
    names, targets = list(options), {each.target for each in trial.problem.walk() if each.action is Action.FILL_IN}
    secret = max((at for at, name in enumerate(names) if name in targets and options[name].is_secret), default=-1)
    return [name for at, name in enumerate(names) if name in targets or at < secret]


def _column(draft: Draft, name: str, outline: Outline | None) -> Field:
    type_, is_needed = draft.dataset.columns[name], name == draft.dataset.time
    heading = draft.source.headings.get(name, "" if name in draft.source.empty or outline else name)
    if outline is None:
        return Field(_COLUMN + name, Text("What the source calls {column}", name), type_.word, heading)
    nothing = Text("Choose…") if is_needed else Text("Leave it empty")
    entries: dict[str, str] = {} if is_needed and heading else {"": nothing}
    entries |= {each.heading: each.label for each in outline.offered if each.type in (None, type_)}
    if heading and (offered := offered_as(heading, outline)) and offered.heading in entries:
        heading = offered.heading
    entries.setdefault(heading, heading)
    return Field(_COLUMN + name, name, type_.word, heading, entries)


def _option(option: Option, source: Connected) -> Field:
    value = "" if option.is_secret else source.options.get(option.name, "")
    entries = {**option.choices, value: option.choices.get(value, value)} if option.choices else {}
    zones = tuple(sorted(available_timezones())) if option.name == "timezone" else ()
    return Field(option.name, option.label, option.description, value, entries, option.is_secret, zones)


def _choice(plain: Field, choice: Question) -> Field:
    entries = {"": AUTOMATIC, **{each.value: each.label for each in choice.answers}}
    entries.setdefault(plain.value, plain.value)
    return replace(plain, label=choice.text, hint="", entries=entries)


def _at(values: list[str], position: str) -> str:
    if (value := {str(at): each for at, each in enumerate(values)}.get(position)) is None:
        raise InvalidInputError(Text("The browser sent something unexpected."))
    return value


def _plain(heading: str) -> str:
    return " ".join(heading.casefold().split())

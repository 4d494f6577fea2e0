"""Finding and filling in the forms of a rendered page.

Patterns are enough for this, since the templates escape every `<`, `>` and quote that is not their own markup.
"""

import hashlib
import html
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from werkzeug.datastructures import MultiDict

_FORM = re.compile(r"(<form\b[^>]*>)(.*?)</form>", re.DOTALL)
_CONTROL = re.compile(r"<(?:input|button)\b[^>]*>|<(textarea|select)\b[^>]*>.*?</\1>", re.DOTALL)
_OPTION = re.compile(r"<option\b[^>]*>")
_DETAILS = re.compile(r"</?details\b[^>]*>")
_ATTRIBUTE = re.compile(r"""\s([\w-]+)(?:=(?:"([^"]*)"|'([^']*)'|([^\s>]*)))?""")
_NOT_TYPED = ("hidden", "button", "submit")


@dataclass(frozen=True)
class Tag:
    element: str
    attributes: Mapping[str, str]

    @classmethod
    def of(cls, markup: str) -> "Tag":
        """The first one."""
        start = markup[1 : markup.index(">")]
        found = {name: html.unescape("".join(value)) for name, *value in _ATTRIBUTE.findall(start)}
        return cls(start.split()[0], found)

    def __getitem__(self, attribute: str) -> str:
        return self.attributes.get(attribute, "")

    def __str__(self) -> str:
        attributes = "".join(f' {name}="{html.escape(value)}"' for name, value in self.attributes.items())
        return f"<{self.element}{attributes}>"

    @property
    def kind(self) -> str:
        return (self["type"] or "text") if self.element == "input" else self.element

    def having(self, **changes: str | None) -> "Tag":
        """None takes an attribute away."""
        return Tag(self.element, {n: each for n, each in {**self.attributes, **changes}.items() if each is not None})


@dataclass(frozen=True)
class Form:
    tag: Tag
    body: str

    def __str__(self) -> str:
        return f"{self.tag}{self.body}</form>"

    @property
    def controls(self) -> list[Tag]:
        return [Tag.of(each[0]) for each in _CONTROL.finditer(self.body)]

    @property
    def fields(self) -> list[Tag]:
        """What the user fills in."""
        return [each for each in self.controls if each.kind not in _NOT_TYPED]

    @property
    def posts(self) -> bool:
        return self.tag["method"].lower() == "post"

    def value(self, name: str) -> str:
        return next((each["value"] for each in self.controls if each["name"] == name), "")

    def fingerprint(self) -> str:
        """The same whenever a page shows this form, in any language."""
        fixed = [(each["name"], each["value"]) for each in self.controls if each.kind in _NOT_TYPED]
        what = self.tag["action"], [each for each in fixed if each[0] not in ("", "token")]
        return hashlib.sha256(repr(what).encode()).hexdigest()[:16]

    def with_hidden(self, values: Mapping[str, str]) -> "Form":
        added = (Tag("input", {"type": "hidden", "name": name, "value": value}) for name, value in values.items())
        return replace(self, body=self.body + "".join(map(str, added)))

    def with_inputs(self, change: Callable[[Tag], Tag]) -> "Form":
        def changed(control: re.Match[str]) -> str:
            tag = Tag.of(control[0])
            return str(new) if tag.element == "input" and (new := change(tag)) != tag else control[0]

        return replace(self, body=_CONTROL.sub(changed, self.body))

    def filled(self, typed: MultiDict[str, str]) -> "Form":
        """With everything but passwords and files."""
        left = {name: iter(values) for name, values in typed.lists()}

        def fill(control: re.Match[str]) -> str:
            tag = Tag.of(control[0])
            if tag.kind in ("checkbox", "radio"):
                is_ticked = tag.attributes.get("value", "on") in typed.getlist(tag["name"])
                return str(tag.having(checked="" if is_ticked else None))
            if tag.kind in (*_NOT_TYPED, "password", "file"):
                return control[0]
            if (value := next(left.get(tag["name"], iter(())), None)) is None:
                return control[0]
            if tag.kind == "select":
                return _OPTION.sub(lambda each: _option(Tag.of(each[0]), typed.getlist(tag["name"])), control[0])
            if tag.kind == "textarea":
                return f"{tag}\n{html.escape(value)}</textarea>"  # A browser drops one line break at the start.
            return str(tag.having(value=value))

        return replace(self, body=_CONTROL.sub(fill, self.body))

    def unfolded(self) -> "Form":
        return replace(self, body=re.sub(r"<details\b(?![^>]* open)", "<details open", self.body))


def _option(tag: Tag, chosen: list[str]) -> str:
    return str(tag.having(selected="" if tag["value"] in chosen else None))


def forms_of(page: str) -> list[Form]:
    return [Form(Tag.of(each[1]), each[2]) for each in _FORM.finditer(page)]


def with_forms(page: str, change: Callable[[Form], Form]) -> str:
    return _FORM.sub(lambda each: str(change(Form(Tag.of(each[1]), each[2]))), page)


def in_place_of(page: str, old: Form, new: Form) -> str:
    """Also opens whatever the form is folded into."""
    before, _, after = page.partition(str(old))
    around: list[int] = []
    for each in _DETAILS.finditer(before):
        around = around[:-1] if each[0].startswith("</") else [*around, each.start() + len("<details")]
    for position in reversed(around):
        before = f"{before[:position]} open{before[position:]}"
    return f"{before}{new}{after}"

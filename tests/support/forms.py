"""Reading a page's forms as a browser does, with none of the dashboard's own code."""

from dataclasses import dataclass, field
from html.parser import HTMLParser


@dataclass
class Control:
    kind: str
    attributes: dict[str, str]
    text: str = ""
    options: list[str] = field(default_factory=list)

    @property
    def name(self):
        return self.attributes.get("name", "")

    @property
    def value(self):
        """What the browser sends for it. None if nothing."""
        if self.kind in ("checkbox", "radio"):
            return self.attributes.get("value", "on") if "checked" in self.attributes else None
        return self.text.removeprefix("\n") if self.kind == "textarea" else self.attributes.get("value", "")


@dataclass
class Form:
    attributes: dict[str, str]
    controls: list[Control] = field(default_factory=list)
    text: str = ""
    is_folded: bool = False

    @property
    def buttons(self):
        return [each for each in self.controls if each.kind == "button"]

    @property
    def fields(self):
        return [each for each in self.controls if each.kind not in ("button", "hidden")]

    def address(self, button):
        return button.attributes.get("formaction", self.attributes["action"])

    def values(self, button=None):
        sent = {}
        for each in self.controls:
            if (
                each.name
                and each.value is not None
                and each.kind != "file"
                and (each.kind != "button" or each is button)
            ):
                sent.setdefault(each.name, []).append(each.value)
        return sent


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.forms, self.links, self.text = [], [], ""
        self._form, self._control, self._details = None, None, []
        self.feed(markup)

    def handle_starttag(self, tag, attrs):
        attributes = {name: value or "" for name, value in attrs}
        if tag == "a":
            self.links.append(attributes["href"])
        elif tag == "details":
            self._details.append("open" in attributes)
        elif tag == "form":
            assert self._form is None, "a form inside a form"
            self.forms.append(Form(attributes, is_folded=not all(self._details)))
            self._form = self.forms[-1]
        elif self._form and tag in ("input", "button", "textarea", "select"):
            self._form.controls.append(Control(attributes.get("type", "text") if tag == "input" else tag, attributes))
            self._control = None if tag == "input" else self._form.controls[-1]
        elif tag == "option" and self._control:
            if "selected" in attributes or not self._control.options:
                self._control.attributes["value"] = attributes["value"]
            self._control.options.append(attributes["value"])

    def handle_endtag(self, tag):
        if tag == "details":
            self._details.pop()
        elif tag == "form":
            self._form = None
        elif tag in ("button", "textarea", "select"):
            self._control = None

    def handle_data(self, data):
        for each in filter(None, (self, self._form, self._control)):
            each.text += data

    def form_with(self, label):
        """The first form with that button, and the button."""
        return next((form, each) for form in self.forms for each in form.buttons if each.text.startswith(label))

"""Every message in the source is German on a German page, and names no command or flag there."""

import re
from datetime import date

import pytest

from kovacs_core.language.translator import translator
from kovacs_core.plugin.wording import BLANK, Text, parse
from scripts.update_catalogues import texts
from tests.language.source import ENGLISH, TERMINAL, read


@pytest.fixture(scope="module")
def source():
    return read()


@pytest.fixture(scope="module")
def extracted():
    return texts()


def sample(template):
    numbers = {each[1] for each in BLANK.finditer(template) if each[3]}
    return Text(template, **{name: 1234.0 if name in numbers else date(2026, 3, 1) for name in parse(template)[1]})


def faults(template):
    """What is wrong with it on a German page."""
    english, german = (translator(each).message(sample(template)) for each in ("en", "de"))
    found = [*ENGLISH.findall(german), *TERMINAL.findall(german), *re.findall(r"[{}]|(?:^| )[|$] ", german)]
    is_same = german == english and re.search("[a-z] [a-z]", BLANK.sub("", " ".join(parse(template)[0][:2])))
    return [*found, "untranslated"] if is_same else found


def test_every_message_is_german_and_has_no_advice_for_a_terminal(source, extracted):
    """The templates come from Python's parser and from Babel, so one that Babel misses shows too."""
    templates = {each.template for each in source.calls} | extracted
    assert len(templates) > 1500
    assert {each: found for each in templates if (found := faults(each))} == {}


def test_babel_extracts_every_template(source, extracted):
    parts = {part for each in source.calls for part in parse(each.template)[0][:2]}
    assert {each for each in parts - extracted if re.search("[A-Za-z]", BLANK.sub("", each))} == set()


def test_no_english_escapes_extraction(source):
    assert source.escapes == []


def test_each_template_gets_a_value_for_each_blank(source):
    assert [each for each in source.calls if each.values and each.values != len(parse(each.template)[1])] == []


@pytest.mark.parametrize(
    "template",
    ["Nobody translated this.", "Gone missing.", "Try again. | Use --force.", "Try again. | `kovacs log list` helps."],
)
def test_a_message_that_is_english_or_for_a_terminal_is_found(template):
    assert faults(template)


@pytest.mark.parametrize(
    "code",
    [
        'raise StateError(f"Cannot read {path}.")',
        'raise StateError("It broke. | Mend it.")',
        'raise StateError("Cannot read " + path + " at all.")',
        'raise StateError(" ".join(mistakes))',
        'Text(f"{count} rows are left out")',
        'Text("It broke: {why}.", "the disk is full")',
        'notices.append(f"{count} requests wait for you.")',
        'reading.note(f"{count} rows are left out")',
        'remedy = "Check the address." if wrong else ""',
    ],
)
def test_english_that_escapes_is_found(code):
    assert len(read(code).escapes) == 1

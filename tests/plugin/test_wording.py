"""A message as a value, and plain strings beside it."""

import copy
import json
import pickle
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.language.translator import translator
from kovacs_core.plugin import Text
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.text import printable
from kovacs_core.plugin.wording import Action, cause_of, code_of, joined, shortened
from kovacs_core.wire.texts import text_bytes, text_from

german = translator("de").message
UNREADABLE = "Cannot read {path}: {reason}. | Check the path. $ Or give --out."
AWKWARD = ["Use {braces} and {0.__class__}.", "It broke. | Mend it. $ HOME is unset.", "Overview", "a | b", "}{"]


def test_the_terminal_gets_all_remedies_and_a_page_only_the_general_one():
    text = Text(UNREADABLE, "a.csv", PermissionError(13, "Permission denied"))
    assert text == "Cannot read a.csv: Permission denied. Check the path. Or give --out."
    assert cause_of(text) == "Cannot read a.csv: Permission denied."
    assert german(text) == "a.csv lässt sich nicht lesen: Keine Berechtigung. Prüfen Sie den Pfad."
    assert german(joined([Text("Nothing."), Text("$ Give --out."), Text("Nothing.")])) == "Nichts. Nichts."


@pytest.mark.parametrize("words", [*AWKWARD, "The connection was refused."])
def test_the_plain_error_of_a_plugin_for_an_earlier_release_stays_as_it_is(words):
    error = InvalidInputError(words)
    assert (error.args, type(str(error))) == ((words,), str)
    assert german(text_from(text_bytes(str(error)), str(error))) == words
    assert german(Text("The issuer says: {message}", error)) == f"Der Aussteller meldet: {words}"


def test_an_error_still_takes_any_arguments():
    assert (InvalidInputError().args, InvalidInputError("No such row", 7).args) == ((), ("No such row", 7))


@given(st.text() | st.sampled_from(AWKWARD))
def test_a_value_is_never_read_as_a_template_or_translated(value):
    text = Text("{peer} refused. {detail}", value, Text("The owner has declined this request."))
    expected = f"{value} hat abgelehnt. Die gebende Seite hat diese Anfrage abgelehnt."
    assert german(text_from(text_bytes(text), "")) == expected.strip(" ")


@pytest.mark.parametrize(
    "carry",
    [
        lambda text: text_from(text_bytes(text), ""),
        lambda text: pickle.loads(pickle.dumps(text)),
        lambda text: str(copy.deepcopy(InvalidInputError(text))),
        lambda text: str(InvalidInputError(text, target="x")),
        lambda text: joined(["", text]),
        lambda text: shortened(text, 20),
        printable,
    ],
)
def test_a_text_keeps_its_code_its_action_and_its_values(carry):
    text = Text("Rows: {n}", Text("from {day}", date(2026, 3, 1), code="since"), action=Action.OPEN_LOG, target="x")
    carried = carry(text)
    assert (json.dumps(carried), german(carried)) == ('"Rows: from 2026-03-01"', "Zeilen: vom 01.03.2026")
    assert (code_of(carried), carried.action, carried.target) == ("since", Action.OPEN_LOG, "x")


@pytest.mark.parametrize("value", AWKWARD)
def test_an_error_that_gives_a_text_a_code_keeps_its_values_and_its_german(value):
    text = Text("Rows: {n}", value)
    coded = str(InvalidInputError(text, code="rows"))
    assert (code_of(coded), cause_of(coded), german(coded)) == ("rows", text, f"Zeilen: {value}")


def test_a_text_whose_value_is_cut_or_spelt_out_is_still_german():
    assert german(printable(Text("Rows: {n}", "a\x1bb"))) == "Zeilen: a\\x1bb"
    assert german(shortened(Text("Rows: {n}", "x" * 999), 3)) == "Zeilen: xxx"

"""`make lint` checks that each catalogue has the code's texts. These check what is in them."""

import shutil
from datetime import date

import pytest
from babel.messages.pofile import read_po
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.language import translator as module
from kovacs_core.language.translator import FOLDER, blanks, languages, translator
from kovacs_core.model.policy import Decision, Effect, Rule
from kovacs_core.node.exchange.policy_service import denial
from kovacs_core.plugin.errors import InvalidInputError, RefusedError
from kovacs_core.plugin.wording import BLANK
from kovacs_core.profile.joinable import accepted
from tests.support.datasets import dataset, gathered

GERMAN = translator("de")


def entries(language):
    with (FOLDER / f"{language}.po").open("rb") as file:
        return [each for each in read_po(file) if each.id]


@pytest.mark.parametrize("language", languages()[1:])
def test_every_text_is_translated_with_the_same_blanks(language):
    assert len(all_entries := entries(language)) > 1500
    assert [each.id for each in all_entries if not each.string or blanks(each.id) != blanks(each.string)] == []
    assert [each.id for each in all_entries if {"{", "}"} & set(BLANK.sub("", each.string))] == []


def test_why_a_profile_or_a_cell_is_refused_is_told_in_german_throughout(tmp_path):
    with pytest.raises(RefusedError) as refused:
        accepted('extends = "local"\nplugins.x509.roots = "root.pem"\nrights.holding_days = 0\napi.listen = "x:1"')
    (sheet := tmp_path / "sheet.csv").write_text("hours\nmany\n")
    with pytest.raises(InvalidInputError) as unreadable:
        gathered(dataset(hours="number"), "table", sheet)
    rule = denial(Decision(Effect.DENY, Rule(Effect.DENY, "bob", datum="hours", tool="ranker"))).for_owner
    for english in (str(refused.value), str(unreadable.value), rule):
        assert not {"the", "it", "is", "your", "you", "must", "of"} & set(GERMAN.message(english).lower().split())
        assert len(english) > 40


@given(st.text())
def test_any_text_can_be_translated_and_english_stays_as_it_is(text):
    assert isinstance(GERMAN.message(f"{text} refused. {text}"), str)
    assert translator("en").message(text) == text


def test_a_third_language_is_one_file(tmp_path, monkeypatch):
    shutil.copy(FOLDER / "de.po", tmp_path)
    (tmp_path / "fr.po").write_text('msgid ""\nmsgstr ""\n\nmsgid "Overview"\nmsgstr "Aperçu"\n')
    monkeypatch.setattr(module, "FOLDER", tmp_path)
    monkeypatch.setattr(module, "languages", languages.__wrapped__)
    french = translator.__wrapped__("fr")
    assert (french.name, french.text("Overview"), french.text("Log")) == ("Français", "Aperçu", "Log")
    assert french.day(date(2026, 12, 21)) == "21 déc. 2026"

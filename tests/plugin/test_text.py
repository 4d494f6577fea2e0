import contextlib
import unicodedata
from pathlib import PurePosixPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import datum_name, person_id
from kovacs_core.plugin.text import decode_text, printable, read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_is_the_same_however_it_was_saved(encoding, newline):
    assert decode_text(f"name = 'Jürgen 🙂'{newline}x".encode(encoding), "it") == "name = 'Jürgen 🙂'\nx"


def test_a_code_page_is_not_guessed():
    with pytest.raises(InvalidInputError, match=r"Line 2 .* UTF-8"):
        decode_text("a\nJürgen".encode("cp1252"), "it")


def test_a_code_page_around_an_armoured_block_does_no_harm():
    assert decode_text("Grüße\r\n-----BEGIN X-----".encode("cp1252"), "it").endswith("\n-----BEGIN X-----")


def test_a_huge_file_is_refused(tmp_path):
    (tmp_path / "big").write_bytes(b"x" * 2_000_000)
    with pytest.raises(InvalidInputError, match="larger than"):
        read_text(tmp_path / "big")


@given(st.text())
def test_printable_text_cannot_steer_a_terminal(text):
    shown = printable(text + "\x1b[2J\x9b\u202e\r\n")
    assert not any(unicodedata.category(char) == "Cc" or char == "\u202e" for char in shown)


def test_printable_text_keeps_umlauts_and_emoji():
    assert printable("Größe 👩‍💻") == "Größe 👩‍💻"


def test_letter_case_does_not_make_another_person():
    assert person_id(" Alice@Example.org\n") == "alice@example.org"


@given(st.text(alphabet="./\\a~\0\n é", max_size=12) | st.text())
def test_no_accepted_name_leaves_its_folder(text):
    for spell in (datum_name, person_id):
        with contextlib.suppress(InvalidInputError):
            path = PurePosixPath("/folder", name := spell(text))
            assert path.parts[1] == "folder"
            assert len(path.parts) > 2
            assert ".." not in path.parts
            assert spell(name) == name

import contextlib
import textwrap

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.profile.spare_key import read_spare, spare_content
from kovacs_core.protocol.key_history import Side, public_of
from tests.support.council import SPARE_KEY
from tests.support.harness import GOLDEN

CONTENT = spare_content(Side.COUNCIL, SPARE_KEY)
TEXT = CONTENT.decode()


@pytest.mark.parametrize(
    "content",
    [
        (GOLDEN / "spare-key-v1.txt").read_bytes(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("cp1252"),
        textwrap.indent(TEXT, "> ").encode(),
    ],
    ids=["golden", "utf-16", "bom", "cp1252", "quoted"],
)
def test_it_is_read_however_it_was_saved(content):
    assert public_of(read_spare(content)) == public_of(SPARE_KEY)


@pytest.mark.parametrize("content", [b"", CONTENT[:-40], CONTENT * 2, CONTENT + b" " * 20_000], ids=len)
def test_anything_else_is_refused(content):
    with pytest.raises(InvalidInputError, match="holds no spare key"):
        read_spare(content)


@given(st.integers(0, len(CONTENT)), st.binary(max_size=8), st.integers(0, 8))
def test_damage_gives_a_key_or_a_clear_error(place, added, removed):
    with contextlib.suppress(InvalidInputError):
        assert len(public_of(read_spare(CONTENT[:place] + added + CONTENT[place + removed :]))) == 32

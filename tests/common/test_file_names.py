from pathlib import PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kovacs_core.common.file_names import FileNames, ignores_case, windows_can_store
from kovacs_core.plugin.errors import InvalidInputError

UNSTORABLE = ["CON", "nul.csv", "com1 .tar.gz", "LPT¹", "CONIN$", "a:b", "C:", "a::$DATA", "end.", "end ", "a?", 'a"b']


def on_windows(folder):
    return FileNames(folder, windows=True, one_case=True)


@pytest.mark.parametrize("name", [*UNSTORABLE, "OVERTI~1.CSV"])
def test_a_name_that_windows_cannot_store_gets_a_mark_there_and_nowhere_else(tmp_path, name):
    path = on_windows(tmp_path).path(name)
    assert path.parent == tmp_path
    assert path.name != name
    assert windows_can_store(path.name)
    assert str(FileNames(tmp_path, windows=False, one_case=False).path(f"x/y{name}")).endswith(f"y{name}")


def test_a_mark_is_the_same_each_time_and_keeps_the_ending(tmp_path):
    assert on_windows(tmp_path).path("con/a:b.csv") == tmp_path / "_con~1143da2bc54c" / "a_b~ca7c2b0f6a5b.csv"


@pytest.mark.parametrize("name", ["console.csv", "com10", "Überstunden 2026.csv", "report~final.csv", "a.b.c"])
def test_an_ordinary_name_stays(tmp_path, name):
    assert on_windows(tmp_path).path(name).name == name


def test_a_file_from_an_earlier_request_is_replaced_only_by_its_own_name(tmp_path):
    (tmp_path / "Hours.csv").touch()
    assert on_windows(tmp_path).path("Hours.csv").name == "Hours.csv"
    assert on_windows(tmp_path).path("hours.csv").name.startswith("hours~")


def test_a_name_that_imitates_a_mark_is_refused(tmp_path):
    names = on_windows(tmp_path)
    with pytest.raises(InvalidInputError, match="would be one file here"):
        names.path(names.path("a:b").name)


def test_whether_case_matters_is_tried_out(tmp_path):
    (tmp_path / "a").touch()
    assert ignores_case(tmp_path / "not/there") == (tmp_path / "A").exists()


_PARTS = st.lists(st.sampled_from([*"aAıIßẞ.: ?~1", "ss", "con", "x" * 100]), min_size=1, max_size=3).map("".join)


@given(st.sets(st.lists(_PARTS, min_size=1, max_size=2).map("/".join), max_size=12))
def test_no_two_names_share_a_file_and_none_leaves_the_folder(tmp_path, wanted):
    names = on_windows(tmp_path)
    below = [PureWindowsPath(names.path(name).relative_to(tmp_path).as_posix()) for name in wanted]
    assert len({str(path).upper() for path in below}) == len(wanted)
    assert all(not path.anchor and all(map(windows_can_store, path.parts)) for path in below)

"""What the file chooser lists, and which paths it understands."""

import os
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kovacs_core.client import InvalidInputError
from kovacs_core.dashboard.sources import folders
from kovacs_core.dashboard.sources.locations import is_address, typed_path
from tests.support.dashboard import browsing
from tests.support.datasets import HOURS


def make(folder, *names):
    """The first is the newest. A name that ends in a slash is a folder."""
    for age, name in enumerate(names):
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.mkdir() if name.endswith("/") else path.touch()
        os.utime(path, (1e9 - age, 1e9 - age))


def names(entries):
    return [(each.path.name, each.kind) for each in entries]


def test_only_what_fits_is_listed_with_its_kind(tmp_path):
    make(tmp_path, "b.XLSX", "a.ics", "shop/.git/", "tree/.git", "plain.csv/", "Zoo/", "Brief.docx")
    make(tmp_path, "~$b.xlsx", ".~lock.a.ods#", "._a.csv", ".cache/")
    found = folders.listing(tmp_path)
    assert names(found.sources) == [("b.XLSX", "table"), ("a.ics", "calendar"), ("shop", "git"), ("tree", "git")]
    assert (names(found.folders), found.is_cut) == ([("plain.csv", ""), ("Zoo", "")], False)
    make(tmp_path, "bare/HEAD", "bare/objects/", "bare/refs/")
    assert names(folders.listing(tmp_path, "BAR").sources) == [("bare", "git")]


def test_binary_workbooks_are_offered_too(tmp_path):
    make(tmp_path, "a.xls", "b.xlsb")
    assert names(folders.listing(tmp_path).sources) == [("a.xls", "table"), ("b.xlsb", "table")]


@pytest.mark.unix
def test_a_pipe_and_links_that_lead_nowhere_are_left_out(tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    (tmp_path / "gone.csv").symlink_to("nothing")
    (tmp_path / "loop.csv").symlink_to("loop.csv")
    assert folders.listing(tmp_path) == folders.Listing([], [], False)


@pytest.mark.parametrize("limit", ["MAX_SHOWN", "MAX_EXAMINED"])
def test_a_huge_folder_is_cut_and_a_search_finds_the_rest(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(folders, limit, 3)
    make(tmp_path, *(f"{n}.csv" for n in range(9)), "Ma\u0308rz.csv")
    assert (len(folders.listing(tmp_path).sources), folders.listing(tmp_path).is_cut) == (3, True)
    assert (len((found := folders.listing(tmp_path, "märz")).sources), found.is_cut) == (1, False)


def test_the_newest_come_from_the_usual_folders_and_the_usual_kind_is_first(user_home):
    make(user_home, "Downloads/new.csv", "OneDrive - Firma/old.ods", "src/shop/.git/", "Desktop/a.ics", "Other/no.csv")
    assert names(folders.recent("git"))[0] == ("shop", "git")
    own = [each for each in folders.recent("table") if each.path.is_relative_to(user_home)]
    assert names(own) == [("new.csv", "table"), ("old.ods", "table")]
    assert {user_home, user_home / "OneDrive - Firma", Path(user_home.anchor)} <= folders.places().keys()


def test_a_path_is_understood_as_people_paste_it(user_home):
    path = user_home / "Zeiten März.csv"
    local = path.as_uri().replace("file://", "FILE://localhost")
    for typed in (f" {path}\n", f'"{path}"', f"'{path}'", f"„{path}“", "~/Zeiten März.csv", path.as_uri(), local):
        assert (typed_path(typed), is_address(typed)) == (path, False), typed
    assert is_address('"webcal://example.org/a"')


@pytest.mark.unix
def test_a_path_is_understood_as_a_terminal_spells_it():
    assert typed_path(r"/a/Zeiten\ \(neu\).csv") == Path("/a/Zeiten (neu).csv")


@pytest.mark.unix
@settings(derandomize=True, deadline=None)
@given(st.binary(min_size=1).filter(lambda name: b"\0" not in name))
def test_any_name_survives_the_way_through_a_page(name):
    path = Path("/folder/x" + os.fsdecode(name))
    assert typed_path(path.as_uri()) == path


@settings(derandomize=True, deadline=None)
@given(st.sampled_from(["", "~", "file:", "file://", '"']), st.text('/\\~%0:| .a\0"ä'))
def test_any_text_is_a_path_or_is_refused(start, rest):
    try:
        assert "\0" not in str(typed_path(start + rest))
    except InvalidInputError as error:
        assert "That is no path." in str(error)  # noqa: PT017


@pytest.mark.unix
def test_a_wrong_choice_is_explained(make_company, user_home):
    (alice,) = make_company("alice", settings=HOURS).people
    make(user_home, "Zeiten.txt", "Archiv/alt.csv", "bad\udcff.csv")
    with browsing(alice) as page:
        for location, words in (
            ("Zeiten.txt", "Choose its kind."),
            ((user_home / "bad\udcff.csv").as_uri(), "has a damaged character"),
            ("x" * 5000, "File name too long"),
            ("https://example.org/shop.git", "Choose the folder of your clone."),
            ("https://example.org/Zeiten.xlsx?web=1", "Download it"),
            (" ", "Type a path"),
        ):
            assert words in page("/datasets/hours/choose", 400, location=location)
        assert r"bad\udcff.csv" in page("/datasets/hours/choose")
        assert "alt.csv" in page("/datasets/hours/choose", location="~/Archiv")
        for folder in ("gone", "Zeiten.txt", "x" * 5000):
            assert "This folder cannot be opened" in page(f"/datasets/hours/choose?folder={folder}")

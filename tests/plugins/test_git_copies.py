"""A commit counts once, on whichever branches and in whichever sources it is."""

import pytest

from kovacs_core.client import Connected
from kovacs_core.plugin.connection import ROWS_UNREADABLE
from kovacs_core.plugin.wording import code_of
from kovacs_core.rows.gathering import Gathered, gather
from tests.support.datasets import ALICE, commit, dataset, git
from tests.support.repositories import by_git, clone, id_of, lines, on, read, read_once

pytestmark = pytest.mark.servers
BOB = "bob@example.org"
COPIES, DOUBTS = "counts in another commit", "may hold the same work"


@pytest.fixture
def shop(tmp_path):
    """Ten lines on main. The branch feature adds 20 and then 30, and is checked out."""
    commit(folder := tmp_path / "shop", {"a": lines(10)}, time=on(1))
    git(folder, "switch", "-c", "feature")
    commit(folder, {"b": lines(20, "b")}, "First", time=on(2))
    commit(folder, {"b": lines(50, "b")}, "Second", time=on(3))
    return folder


def squash(folder, files=None, **who):
    git(folder, "switch", "main")
    git(folder, "merge", "--squash", "feature")
    commit(folder, files or {}, "Add search (#12)", time=on(9), **who)


def test_work_trees_and_clones_share_their_commits(shop):
    git(shop, "worktree", "add", "-b", "other", tree := shop.with_name("tree"))
    commit(tree, {"c": lines(5)}, time=on(4))
    commit(second := clone(shop, "second"), {"d": lines(6)}, time=on(5))
    git(shop.parent, "clone", "--shared", shop, "borrowing")
    found = read(shop, tree, second, shop.with_name("borrowing"), shop)
    assert found.added == [10, 20, 30, 5, 6]
    assert [note.rpartition(": ")[2] for note in found.notes if "earlier source" in note] == ["4.", "3.", "3.", "4."]
    assert not any("No commit" in note or "served twice" in note for note in found.notes)


def test_equal_rows_of_different_commits_keep_the_cores_note(tmp_path):
    commit(tmp_path / "one", {"a": lines(1)})
    commit(tmp_path / "two", {"b": lines(1)})
    found = read_once(tmp_path / "one", tmp_path / "two")
    assert found.added == [1, 1]
    assert found.notes == [found.note("served twice")]


def test_the_same_change_in_two_projects_counts_in_each_with_a_note(tmp_path):
    for name in ("one", "two"):
        commit(tmp_path / name, {name: b""}, author=BOB)
        commit(tmp_path / name, {"LICENSE": lines(3)}, time=on(5))
    found = read_once(tmp_path / "one", tmp_path / "two")
    assert found.added == [3, 3]
    assert found.note(DOUBTS)


@pytest.mark.parametrize("checked_out", ["main", "feature"])
def test_a_squash_counts_in_place_of_its_surviving_branch(shop, checked_out):
    commit(shop, {"b": None, "c": lines(50, "b"), "a": lines(11)}, time=on(4))
    git(shop, "switch", "main")
    commit(shop, {"a": b"Bob's\n" + lines(10)}, author=BOB, time=on(5))
    git(shop, "switch", "feature")
    git(shop, "merge", "main", time=on(6))
    commit(shop, {"d": lines(2)}, time=on(7))
    last = id_of(shop)
    squash(shop)
    git(shop, "switch", "feature")
    commit(shop, {"e": lines(4)}, "After the squash", time=on(10))
    git(shop, "switch", checked_out)
    found = read_once(shop)
    assert found.added == [10, 53, 4]
    assert f": 5 ({last[:8]} → {id_of(shop, 'main')[:8]}, " in found.note(COPIES)


def test_a_squash_counts_once_when_the_branch_has_merged_it_back(shop):
    squash(shop)
    git(shop, "switch", "feature")
    git(shop, "merge", "main", time=on(10))
    assert read_once(shop).added == [10, 50, 0]


def test_a_squash_in_another_clone_counts_once_in_either_order(shop):
    other = clone(shop, "other")
    squash(shop)
    git(shop, "branch", "-D", "feature")
    assert read_once(shop, other).added == [10, 50]
    assert read_once(other, shop).added == [10, 20, 30]


def test_a_squash_and_its_branch_before_and_after_a_rebase_count_once(shop):
    git(shop, "branch", "backup")
    git(shop, "switch", "main")
    commit(shop, {"c": lines(1)}, time=on(4))
    git(shop, "rebase", "main", "feature", time=on(5))
    assert read_once(shop).added == [10, 20, 30, 1]
    squash(shop)
    assert read_once(shop).added == [10, 1, 50]


def test_commits_that_were_folded_into_the_first_count_once(shop):
    git(shop, "branch", "backup")
    git(shop, "reset", "--soft", "HEAD~1")
    git(shop, "commit", "--amend", "--no-edit", time=on(4))
    assert [(row[0], row[2]) for row in read_once(shop).rows] == [(on(1), "10"), (on(2), "50")]


def test_a_colleagues_squash_leaves_her_commits_as_they_are(shop):
    squash(shop, author=BOB)
    assert read_once(shop).added == [10, 20, 30]


def test_a_squash_that_differs_from_its_branch_is_named(shop):
    squash(shop, {"b": lines(51, "b")})
    found = read_once(shop)
    assert found.added == [10, 20, 30, 51]
    assert f"{id_of(shop, 'feature')[:8]} + {id_of(shop)[:8]}" in found.note(DOUBTS)


def test_a_squash_counts_once_in_a_clone_without_files(shop):
    squash(shop)
    assert [row[0] for row in read(clone(shop, "partial", "--bare", "--filter=blob:none")).rows] == [on(1), on(9)]


@pytest.mark.parametrize(
    ("files", "arguments", "last"),
    [
        ({}, ["-m", "In other words"], 30),
        ({}, ["--no-edit", "--reset-author"], 30),
        ({"b": lines(52, "b")}, ["--no-edit"], 32),
        ({"b": lines(20, "b") + lines(3, "else")}, ["--no-edit"], 3),
        ({"b": lines(52, "b"), "c": lines(1)}, ["-m", "In other words"], 33),
    ],
)
def test_an_amended_commit_counts_once_on_two_branches_and_in_two_clones(shop, files, arguments, last):
    old = clone(shop, "old")
    git(shop, "tag", "before")
    for name, content in files.items():
        (shop / name).write_bytes(content)
    git(shop, "add", "--all")
    git(shop, "commit", "--amend", *arguments, time=on(4))
    assert read_once(old, shop).added == [10, 20, 30]
    for found in (read_once(shop, old), read_once(shop, branches="all")):
        assert found.added == [10, 20, last]
        assert f"1 ({id_of(old)[:8]} → {id_of(shop)[:8]})" in found.note(COPIES)


def test_a_rebase_in_one_clone_and_both_versions_merged_into_one_branch_count_once(shop):
    commit(shop, {}, "Empty", time=on(4))
    old = clone(shop, "old")
    git(shop, "switch", "main")
    commit(shop, {"c": lines(1)}, author=BOB, time=on(5))
    git(shop, "rebase", "main", "feature", time=on(6))
    assert read_once(shop, old).added == read_once(old, shop).added == [10, 20, 30, 0]
    git(shop, "pull", "--no-rebase", old, "feature", time=on(7))
    assert read_once(shop, branches="current").added == [10, 20, 30, 0, 0]


def test_different_commits_with_the_same_time_and_message_all_count(tmp_path):
    commit(shop := tmp_path / "shop", {"a": b"1\n"})
    for name, files in {
        "one": {"b": b"1\n"},
        "two": {"c": b"1\n"},
        "three": {"a": b"3\n"},
        "four": {"a": b"4\n"},
    }.items():
        git(shop, "switch", "-c", name, "main")
        commit(shop, files)
    git(shop, "switch", "main")
    commit(other := clone(shop, "other"), {"d": b"1\n"})
    found = read_once(shop, other)
    assert found.added == [1] * 6
    assert ": 1 (" in found.note(DOUBTS)  # The two that change the same file.


def test_a_change_that_was_reverted_and_made_again_counts_each_time(shop):
    git(shop, "revert", "HEAD", time=on(4))
    commit(shop, {"b": lines(50, "b")}, "Second", time=on(5))
    git(shop, "switch", "-c", "release", "feature~3")
    git(shop, "cherry-pick", "feature~2", time=on(6))
    assert [row[0] for row in read_once(shop).rows] == [on(day) for day in range(1, 6)]


def test_remote_branches_and_tags_are_named_until_they_are_chosen(shop):
    git(shop, "switch", "--detach")
    commit(shop, {"c": lines(1)}, time=on(4))
    git(shop, "tag", "-a", "-m", "Release", "v1")
    git(shop, "tag", "key", "HEAD:a")
    assert read(shop).added == [10, 20, 30, 1]
    git(shop, "switch", "main")
    found = read(other := clone(shop, "other", "--no-single-branch"))
    assert found.added == [10]
    assert "3 (origin/feature, v1)" in found.note("only on other branches")
    assert read(other, branches="all") == (read(shop, branches="all").rows, [])
    assert read(other, branches="all").added == [10, 20, 30, 1]
    assert "3 (feature, v1)" in read(shop, branches="current").note("only on other branches")


def test_a_stash_and_notes_are_no_commits(shop):
    (shop / "a").write_bytes(lines(99))
    git(shop, "stash")
    git(shop, "notes", "add", "-m", "Reviewed")
    found = read_once(shop, branches="all")
    assert found.added == [10, 20, 30]
    assert found.note("Stashed")


def test_the_oldest_commit_of_a_shallow_clone_has_empty_counts(shop):
    found = read(shallow := clone(shop, "shallow", "--depth=2"))
    assert found.rows == [[on(2), "", "", ""], [on(3), "1", "30", "0"]]
    assert found.note("is a shallow clone")
    assert f"1 ({id_of(shop, 'HEAD~1')[:8]})" in found.note("empty counts")
    assert code_of(found.note("is a shallow clone")) == code_of(found.note("empty counts")) == ROWS_UNREADABLE
    assert read(shop, shallow).added == [10, 20, 30]
    assert read(shallow, shop).added == [10, None, 30]
    assert read(clone(shop, "deep-enough", "--depth=3")) == read(shop)


@pytest.mark.parametrize("how", ["replace", "grafts"])
def test_a_graft_joins_or_cuts_a_history_and_no_commit_counts_the_whole_tree(shop, how):
    def graft(*ids):
        if how == "replace":
            git(shop, "replace", "--force", "--graft", *ids)
        else:
            (shop / ".git/info/grafts").write_text(" ".join(ids) + "\n")

    old = id_of(shop)
    graft(old)
    assert read(shop, branches="current").added == [30]
    assert old[:8] in read(shop).note("Grafts")
    if how == "replace":
        git(shop, "replace", "--delete", old)
    git(shop, "checkout", "--orphan", "imported")
    commit(shop, {"c": lines(2)}, time=on(4))
    graft(id_of(shop), old)
    assert read(shop).added == [10, 20, 30, 2]
    assert read(shop).rows == by_git(shop)


def test_each_source_names_its_own_commits(shop):
    commit(other := clone(shop, "other"), {"c": lines(1)}, author="home@example.net", time=on(4))
    sources = [Connected("git", str(shop)), Connected("git", str(other), {}, {"emails": "home@example.net"})]
    gather(ALICE, dataset(repository="text"), sources, result := Gathered())
    assert [source.rows for source in result.sources] == [3, 1]


def test_a_small_change_that_was_made_twice_counts_twice_with_a_note(shop):
    for day, name in enumerate(("one", "two"), 4):
        git(shop, "switch", "-c", name, "main")
        commit(shop, {"a": lines(11)}, "Allow debugging", time=on(day))
    found = read_once(shop)
    assert found.added == [10, 20, 30, 1, 1]
    assert found.note(DOUBTS)
    commit(shop, {"a": lines(10)}, "Revert", time=on(6))
    commit(shop, {"a": lines(11)}, "Revert the revert", time=on(7))
    git(shop, "merge", "one", time=on(8))
    assert read_once(shop).added == [10, 20, 30, 1, 1, 0, 1, 0]


def test_two_projects_from_one_template_each_count_their_new_version(shop):
    for day, name in enumerate(("one", "two"), 4):
        commit(clone(shop, name), {"version": b"1.0\n"}, "Release", time=on(day))
    assert read_once(shop.with_name("one"), shop.with_name("two")).added == [10, 20, 30, 1, 1]


def test_a_small_commit_counts_once_after_a_cherry_pick_and_a_squash(shop):
    git(shop, "switch", "-C", "feature", "main")
    commit(shop, {"b": lines(1)}, "Add search", time=on(2))
    git(shop, "switch", "-c", "release", "main")
    git(shop, "cherry-pick", "feature", time=on(3))
    squash(shop)
    found = read_once(shop)
    assert found.added == [10, 1]
    assert found.notes == [found.note(COPIES)]


def test_a_script_that_releases_two_branches_within_a_second_counts_on_each(shop):
    for name in ("main", "feature"):
        git(shop, "switch", name)
        commit(shop, {"news": lines(3) + name.encode()}, "Release", time=on(4))
    found = read_once(shop)
    assert found.added == [10, 20, 30, 4, 4]
    assert found.note(DOUBTS)


def test_a_squash_that_differs_is_still_named_when_the_branch_has_merged_it_back(shop):
    last = id_of(shop)
    squash(shop, {"c": lines(1)})
    git(shop, "switch", "feature")
    git(shop, "merge", "main", time=on(10))
    assert f"{last[:8]} + {id_of(shop, 'main')[:8]}" in read_once(shop).note(DOUBTS)


def test_another_work_trees_detached_commits_are_named_until_they_are_chosen(shop):
    git(shop, "worktree", "add", "--detach", tree := shop.with_name("tree"))
    commit(tree, {"c": lines(5)}, time=on(4))
    git(shop, "switch", "--detach")
    commit(shop, {"d": lines(6)}, time=on(5))
    assert "1 (worktrees/tree/HEAD)" in read(shop).note("only on other branches")
    assert "1 (main-worktree/HEAD)" in read(tree).note("only on other branches")
    assert read(shop, branches="all").added == read(tree, branches="all").added == [10, 20, 30, 5, 6]

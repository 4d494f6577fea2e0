"""The `git` connection, against Git itself: whose commits count, and what their rows hold."""

import random
import re
import shutil
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kovacs_core.client import ColumnType, InvalidInputError
from kovacs_core.plugin.connection import Column, Reading, file_state
from kovacs_core.plugin.wording import Text
from kovacs_core.testing import ConnectionConformance
from kovacs_git.connection import GitConnection, GitOptions
from kovacs_git.objects import parse_commit, parse_entry, split_tree
from kovacs_git.reader import UnreadableError
from kovacs_git.rows import time_of
from tests.support.datasets import ALICE, commit, dataset, gathered, git, served
from tests.support.harness import ROOT
from tests.support.repositories import COUNTS, by_git, clone, id_of, lines, on, read, read_once

TEXT = lines(40)
BOB = "bob@example.org"


def commit_by(folder, author, message="Work"):
    git(folder, "commit", "--allow-empty", f"--author={author}", "-m", message)


def write_commit(folder, author, more=b"", message=b"Work"):
    """One that Git itself would not make."""
    head = f"tree {id_of(folder, 'HEAD^{tree}')}\nparent {id_of(folder)}\n".encode()
    (path := folder / ".git/raw").write_bytes(
        head + b"author %s\ncommitter C <c> 1 +0000\n%s\n%s" % (author, more, message)
    )
    id_ = git(folder, "hash-object", "-w", "--literally", "-t", "commit", path).strip()
    (folder / ".git/refs/heads/main").write_text(id_)
    return id_[:8]


def test_it_agrees_with_git_on_this_projects_history():
    authors = set(git(ROOT, "log", "--format=%aE").lower().split())
    assert authors
    for author in authors:
        found = read_once(ROOT, owner=author, branches="current")
        ours, gits = (Counter(map(tuple, rows)) for rows in (found.rows, by_git(ROOT, author)))
        copies = re.findall(r"squash: (\d+)", " ".join(found.notes))
        assert ours <= gits
        assert (gits - ours).total() == sum(map(int, copies))


@pytest.mark.parametrize("seed", range(2))
def test_both_readers_agree_with_git_on_random_changes(tmp_path, seed):
    draw, files = random.Random(seed), {}
    for step in range(25):
        changes = {}
        for number in range(3):
            new = draw.choice(["", "src/", "mit Ü\t/"]) + f"{step} {number}"
            old = draw.choice([name for name in files if name not in changes] or [new])
            rows = files.get(old, b"").splitlines(keepends=True)
            edited = b"".join(draw.choice([row] * 6 + [b"", b"+++ %d\r\n" % step, row * 2]) for row in rows)
            options = [{new: lines(draw.randrange(30), new) + draw.choice([b"", b"", b"end", b"\0"])}]
            if old in files:
                options += [{old: edited}, {old: None}, {old: None, new: edited}, {old: None, new: files[old]}]
            changes |= draw.choice(options)
        commit(tmp_path, changes, author=draw.choice([ALICE, ALICE, BOB]), time=on(step + 1))
        files = {name: content for name, content in (files | changes).items() if content is not None}
    git(tmp_path, "gc")
    assert read(tmp_path).rows == by_git(tmp_path)


def test_it_agrees_with_git_on_renames_binaries_merges_and_the_mailmap(tmp_path):
    commit(tmp_path, {"a": TEXT, "b": TEXT[::-1], "picture": b"\0\1", "empty": b""})
    commit(tmp_path, {"a": None, "moved/a": TEXT + b"more", "b": None, "c": TEXT[::-1], "picture": b"\0\2"})
    commit(tmp_path, {"c": None, "d": TEXT[::-1][:200]}, author="Old@Example.org")
    commit(tmp_path, {".mailmap": f"Alice <{ALICE}> <old@example.org>\n".encode()}, author="bob@example.org")
    git(tmp_path, "switch", "-c", "side")
    commit(tmp_path, {"side": b"1\r\n2"})
    git(tmp_path, "switch", "main")
    git(tmp_path, "merge", "--no-ff", "side", "-m", "Merge")
    assert len(by_git(tmp_path, ALICE)) == 5
    assert sorted(read(tmp_path).rows) == sorted(read(tmp_path, owner="old@example.org").rows) == by_git(tmp_path)
    assert "1 (picture)" in read(tmp_path).note("binary")
    assert id_of(tmp_path)[:8] in read(tmp_path).note("Merges")
    assert not re.search("binary|Merges", str(read_once(tmp_path, declared=dataset(time="time")).notes))


def test_only_own_commits_and_declared_fields_come_and_a_copy_on_a_branch_once(tmp_path):
    commit(folder := tmp_path / "shop", {"a": b"1\n"}, "A secret message")
    commit(folder, {"b": b"1\n"}, author="malice@example.org")
    git(folder, "switch", "-c", "side")
    commit(folder, {"c": b"1\n2\n"}, time="2026-03-03T09:00:00+01:00")
    commit(folder, {"d": b"1\n2\n3\n"}, time="2026-03-04T09:00:00+01:00", author="home@example.net")
    git(folder, "switch", "main")
    git(folder, "cherry-pick", "side~1", time="2026-03-05T09:00:00+01:00")
    declared = dataset("time", time="time", repository="text", lines="number")
    rows = "time,repository,lines\n2026-03-02T23:30:00-05:00,shop,1\n2026-03-03T09:00:00+01:00,shop,2\n"
    assert served(declared, "git", folder) == rows
    assert served(declared, "git", folder, emails="Home@example.net") == rows + "2026-03-04T09:00:00+01:00,shop,3\n"
    assert "A secret message" in served(dataset(why="text"), "git", folder, {"why": "message"})
    assert "option emails" in read(folder, owner="nobody@example.org").note("No commit in shop is by nobody@")


def test_a_commit_changes_a_watched_file_and_a_lost_repository_is_not_its_parent(tmp_path):
    commit(tmp_path, {"a": b"1"})
    commit(inner := tmp_path / "inner", {"a": b"1"})
    watched = gathered(COUNTS, "git", inner).watched

    def is_unchanged():
        return all(file_state(Path(path)) == state for path, state in watched.items())

    git(inner, "status")
    assert is_unchanged()
    commit(inner, {"a": b"2"})
    assert not is_unchanged()
    shutil.rmtree(inner / ".git")
    with pytest.raises(InvalidInputError, match=re.escape(f"only a folder inside one. Connect {tmp_path},")):
        served(COUNTS, "git", inner)


def test_modes_links_and_a_file_that_becomes_a_folder_count_as_in_git(tmp_path):
    commit(tmp_path, {"a": TEXT, "b": b"1\n2\n", "c": b"3\n", "d": b"4\n"}, time=on(1))
    (tmp_path / "a").chmod(0o755)
    (tmp_path / "b").unlink()
    (tmp_path / "b").symlink_to("a")
    (tmp_path / "c").unlink()
    commit(tmp_path, {"c/inner": b"5\n", "d": None, "D": b"4\n"}, time=on(2))
    assert read(tmp_path).rows == by_git(tmp_path)


def test_attributes_decide_what_is_binary_also_in_a_bare_clone(tmp_path):
    marks = b"*.lock -diff\n*.gen binary\n*.text diff\n"
    files = {".gitattributes": marks, "sub/a.lock": TEXT, "b.gen": TEXT, "c.text": b"\0\n", "d": "ä\n".encode("utf-16")}
    commit(shop := tmp_path / "shop", files)
    assert read(shop).rows == by_git(shop) == [["2026-03-02T23:30:00-05:00", "5", "4", "0"]]
    assert "3 (b.gen, d, sub/a.lock)" in read(shop).note("binary")
    assert read(bare := clone(shop, "shop.git", "--bare")) == read(shop)
    assert read(bare, declared=dataset(repository="text")).rows == [["shop"]]
    assert read(shop / ".git", declared=dataset(repository="text")).rows == [["shop"]]


@pytest.mark.parametrize("packed", [False, True])
def test_a_file_too_large_to_compare_counts_as_binary(tmp_path, monkeypatch, packed):
    commit(tmp_path, {"large": lines(100), "small": lines(2)})
    git(tmp_path, "gc" if packed else "status")
    for module in ("library", "program", "repository"):
        monkeypatch.setattr(f"kovacs_git.{module}.MAX_OBJECT_BYTES", 1000)
    assert read(tmp_path).added == [2]
    assert "(large)" in read(tmp_path).note("binary")


def test_neither_a_submodule_nor_a_squashed_subtree_brings_in_its_lines(tmp_path):
    commit(library := tmp_path / "library", {"a": TEXT}, time=on(1))
    commit(shop := tmp_path / "shop", {"b": lines(2)}, time=on(2))
    git(shop, "-c", "protocol.file.allow=always", "submodule", "add", library, "lib")
    commit(shop, {}, time=on(3))
    assert read(shop).rows == by_git(shop)
    assert "Connect their folders" in read(shop).note("submodules of shop")
    assert read(shop, shop / "lib").added == [40, 2, 4]
    git(shop, "subtree", "add", "--squash", "--prefix=vendor", library, "main", time=on(4))
    assert read(shop).added == [2, 4, 0, 0]
    assert ": 2 (" in read(shop).note("Merges")


def test_an_address_that_may_be_hers_is_named_and_offered_but_never_counted_unasked(tmp_path):
    likely = {
        "12345+alice@users.noreply.github.com": "ada",
        "678-alice@users.noreply.gitlab.com": "Ada L.",
        "home@example.net": "Ädams, Alice",
        "laptop@example.net": "root",
    }
    git(tmp_path, "init")
    git(tmp_path, "config", "user.email", "Laptop@example.net")
    others = {ALICE: "Alice Adams", BOB: "Bob", "9+malice@users.noreply.github.com": "Mal"}
    for address, name in (likely | others).items():
        commit_by(tmp_path, f"{name} <{address}>")
    found = read(tmp_path)
    assert len(found.rows) == 1
    assert re.findall(r"(\S+) \(1\)", found.note("may be yours")) == list(likely)
    assert found.note("may be yours").target == "emails"

    (question,) = GitConnection(GitOptions(emails="old@example.org")).outline(Reading(ALICE, str(tmp_path), [])).choices
    assert question.field == "emails"
    values = [answer.value for answer in question.answers]
    assert values[:-1] == ["old@example.org", *(f"old@example.org, {address}" for address in likely)]
    assert [len(read_once(tmp_path, emails=value).rows) for value in values] == [1, 2, 2, 2, 2, 5]
    assert read(tmp_path, emails="; ".join(f"<{address}>" for address in likely)).notes == []


def test_a_co_author_or_a_committer_gets_no_row(tmp_path):
    commit(tmp_path, {"a": lines(1)}, f"Ours\n\nCo-authored-by: Bob <{BOB}>")
    commit(tmp_path, {"b": lines(2)}, f"Bob's\n\nCo-Authored-By: Alice <{ALICE.upper()}>", author=BOB)
    commit_by(tmp_path, f"Bob <{BOB}>")
    found = read(tmp_path)
    assert found.added == [1]
    assert f"1 ({id_of(tmp_path, 'HEAD~1')[:8]})" in found.note("name you as a co-author")
    assert f"1 ({id_of(tmp_path, 'HEAD~2')[:8]})" in found.note("wholly yours")


def test_a_mailmap_ignores_case_and_can_give_a_commit_to_a_colleague(tmp_path):
    mailmap = f"<{ALICE}> <Old@Example.ORG>\r\nBob <{BOB}> BOB <{ALICE}>\r\n"
    commit(shop := tmp_path / "shop", {".mailmap": mailmap.encode()}, author="oLD@example.org")
    commit_by(shop, f"Bob <{ALICE}>")
    assert read(shop).rows == read(clone(shop, "bare", "--bare")).rows == by_git(shop)
    assert read(shop).added == [2]
    (shop / ".mailmap").rename(tmp_path / "map")
    commit(shop, {}, author=BOB)
    git(shop, "config", "mailmap.file", tmp_path / "map")
    assert read(shop).added == [2]
    git(shop, "config", "--unset", "mailmap.file")
    git(shop, "branch", "people", "HEAD~1")
    git(shop, "config", "mailmap.blob", "people:.mailmap")
    assert read(shop).added == [2]


def test_an_impossible_date_or_author_line_is_named_and_spoils_no_other_commit(tmp_path):
    commit(tmp_path, {"a": lines(1)}, time=on(1))
    me = f"Alice <{ALICE}> ".encode()
    for author in (b"Bob <bob@example.org\n> 1 +0000", b"nobody", b"<> 1 +0000"):
        write_commit(tmp_path, author)
    times = (b"", b"0 +0000", b"-5 +0000", b"999999999999 +0000", b"9" * 30 + b" +0000")
    impossible = [write_commit(tmp_path, me + time) for time in times]
    zone = write_commit(tmp_path, me + b"1772600000 +051800")
    odd = [write_commit(tmp_path, me + time) for time in (b"86400 -0330", b"32503680000 +0000")]
    found = read(tmp_path)
    expected = ["1970-01-01T20:30:00-03:30", on(1), "2026-03-04T04:53:20+00:00", "3000-01-01T00:00:00+00:00"]
    assert [row[0] for row in found.rows] == expected
    assert f"5 ({', '.join(impossible[::-1])})" in found.note("impossible date")
    assert f"1 ({zone})" in found.note("UTC is assumed")
    assert f"2 ({', '.join(odd[::-1])})" in found.note("in the future")


def test_a_message_is_read_in_its_encoding_and_what_is_lost_of_one_is_named(tmp_path):
    commit(tmp_path, {}, "x" * 10_001)
    me = f"Alice <{ALICE}> 1772600000 +0000".encode()
    write_commit(tmp_path, me, b"encoding windows-1251\n", "Привет".encode("cp1251"))
    garbled = write_commit(tmp_path, me, b"encoding unheard\n", b"Gr\xfcn")
    found = read(tmp_path, declared=dataset(message="text"))
    assert sorted(found.rows) == [["Gr\ufffdn"], ["x" * 10_000], ["Привет"]]
    assert garbled in found.note("cannot be read")
    assert ": 1 (" in found.note("cut off")


PIECES = [
    b"tree " + b"a" * 40 + b"\n",
    b"author ",
    b"committer ",
    b"encoding ",
    b"utf-7",
    b"hex",
    b"idna",
    b"\n",
    b"<",
    b">",
]
PIECES += [b" ", b"9" * 9, b"+1400", b"100644 ", b"\0", b"x" * 20]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.sampled_from(PIECES) | st.binary(max_size=4)).map(b"".join))
def test_any_bytes_are_parsed_or_called_damaged(content):
    parsed = parse_commit("b" * 40, PIECES[0] + content)
    assert parsed.tree == "a" * 40
    assert (time := time_of(parsed)) is None or time.timestamp() == parsed.time
    (parsed.message + parsed.name + parsed.address).encode()
    try:
        entries = split_tree("b" * 40, content)
    except UnreadableError:
        return
    assert all(len(parse_entry(each)[1].id) == 40 for each in entries)


def test_the_outline_has_labels_and_guesses_only_where_name_and_type_fit(tmp_path):
    commit(tmp_path, {})
    declared = {"When": "time", "datum": "date", "project": "text", "Lines_Added": "number", "files": "number"}
    declared |= {"deletions": "number", "hours": "number", "lines": "text", "done": "boolean"}
    columns = [Column(name, ColumnType(kind), "wrong") for name, kind in declared.items()]
    outline = GitConnection(GitOptions()).outline(Reading(ALICE, str(tmp_path), columns))
    guesses = {"When": "time", "datum": "day", "project": "repository", "Lines_Added": "added", "files": "files"}
    assert outline.guesses == guesses | {"deletions": "removed"}
    assert [type(each.label) for each in outline.offered] == [Text] * 8
    assert outline.choices == ()


class TestConformance(ConnectionConformance):
    @pytest.fixture
    def connection(self):
        return GitConnection(GitOptions())

    @pytest.fixture
    def reading(self, tmp_path):
        commit(tmp_path / "shop", {"a": TEXT})
        return Reading(ALICE, str(tmp_path / "shop"), [Column(n, kind, n) for n, kind in COUNTS.columns.items()])

    @pytest.fixture
    def add_colleague(self, tmp_path):
        return lambda: commit(tmp_path / "shop", {"b": TEXT}, f"Work\n\nCo-authored-by: A <{ALICE}>", author=BOB)

"""Repositories that are unusual, damaged or another user's. Reading one never fetches, and runs nothing from it."""

import getpass
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from kovacs_core.client import InvalidInputError
from kovacs_core.plugin.connection import file_state
from tests.support.datasets import commit, gathered, git
from tests.support.harness import need
from tests.support.repositories import COUNTS, by_git, clone, id_of, lines, on, read, read_once, without_libgit2

pytestmark = pytest.mark.servers


def three_commits(folder, *options):
    git(folder.parent, "init", "--initial-branch=main", *options, folder)
    for day, files in enumerate([{"a": lines(10)}, {"b": lines(20, "b")}, {"a": lines(13)}], 1):
        commit(folder, files, time=on(day))
    return folder


@pytest.fixture
def shop(tmp_path):
    return three_commits(tmp_path / "shop")


def use_current_git(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(need("current-git")).resolve().parent), prepend=os.pathsep)


@pytest.fixture(params=["the system's Git", "today's Git"])
def either_git(request, monkeypatch):
    if request.param == "today's Git":
        use_current_git(monkeypatch)


def errors(folder):
    """Of each reader."""
    with pytest.raises(InvalidInputError) as first:
        read_once(folder)
    with without_libgit2(), pytest.raises(InvalidInputError) as second:
        read_once(folder)
    return [str(first.value), str(second.value)]


def recorder(folder):
    """A program, and the file that exists once it has run."""
    (program := folder / "recorder").write_text(f"#!/bin/sh\n: > '{folder}/ran'\nexit 1\n")
    program.chmod(0o755)
    return program, folder / "ran"


@pytest.mark.parametrize("option", ["--object-format=sha256", "--ref-format=reftable"])
def test_a_newer_format_gives_the_same_rows_and_is_watched(tmp_path, shop, monkeypatch, option):
    use_current_git(monkeypatch)
    newer = three_commits(tmp_path / "newer", option)
    git(newer, "gc")
    monkeypatch.setenv("GIT_DIR", str(tmp_path / "elsewhere"))
    assert read_once(newer) == read_once(shop) == (by_git(shop), [])
    git(newer, "worktree", "add", tree := tmp_path / "tree")
    watched = gathered(COUNTS, "git", newer).watched
    commit(tree, {"c": lines(4)}, time=on(4))
    assert any(file_state(Path(path)) != state for path, state in watched.items())
    assert read_once(tree, newer).added == [10, 20, 3, 4]


def test_without_a_git_that_knows_the_format_the_error_says_so(shop, monkeypatch):
    git(shop, "config", "core.repositoryformatversion", "1")
    git(shop, "config", "extensions.unheard", "true")
    with pytest.raises(InvalidInputError, match=r"unheard.*install a current Git"):
        read_once(shop)
    program, ran = recorder(shop)
    program.rename(shop / "git")
    monkeypatch.chdir(shop)
    monkeypatch.setenv("PATH", f".{os.pathsep}")
    with pytest.raises(InvalidInputError, match=r"unheard.*install a current Git"):
        read_once(shop)
    assert not ran.exists()


@pytest.mark.usefixtures("either_git")
@pytest.mark.parametrize(("left_out", "files"), [("blob:none", "1"), ("tree:0", "")])
def test_a_partial_clone_has_empty_counts_and_its_remote_is_never_asked(tmp_path, shop, left_out, files):
    partial = clone(shop, "partial", "--no-checkout", f"--filter={left_out}")
    program, contacted = recorder(tmp_path)
    git(partial, "config", "remote.origin.uploadpack", program)
    git(partial, "config", "protocol.file.allow", "always")
    git(partial, "config", "mailmap.blob", "HEAD:a")
    (partial / ".git/refs/tags/gone").write_text("1" * 40)
    found = read(partial)
    assert found.rows == [[on(day), files, "", ""] for day in (1, 2, 3)]
    assert ": 3 (" in found.note("Kovacs fetches nothing")
    git(partial, "config", "extensions.partialClone", "origin")  # As older releases of Git wrote it.
    assert read_once(partial) == found
    for name in ("refs/heads/main", "HEAD"):
        (partial / ".git" / name).write_text("2" * 40)
        assert all("2" * 40 in error for error in errors(partial))
    assert not contacted.exists()

    with pytest.raises(subprocess.CalledProcessError):
        git(partial, "cat-file", "-p", id_of(shop, "HEAD:a"))
    assert contacted.exists()


@pytest.mark.usefixtures("either_git")
def test_no_program_that_the_settings_name_runs_and_none_changes_the_counts(tmp_path, shop):
    commit(shop, {".gitattributes": b"* diff=x filter=x\n"}, time=on(4))
    git(shop, "gc")
    expected, (program, ran) = by_git(shop), recorder(tmp_path)
    for hook in ("reference-transaction", "post-index-change", "pre-auto-gc"):
        shutil.copy(program, shop / ".git/hooks" / hook)
    names = "diff.external diff.x.command diff.x.textconv filter.x.clean filter.x.smudge core.fsmonitor core.pager"
    names += " pager.config pager.for-each-ref pager.rev-parse gpg.program core.alternateRefsCommand core.sshCommand"
    settings = dict.fromkeys(names.split(), program) | {"log.showSignature": "true", "diff.renames": "false"}
    for name, value in (settings | {"color.ui": "always", "log.showRoot": "false"}).items():
        git(shop, "config", name, value)
    before = {path: file_state(path) for path in shop.rglob("*")}
    assert read(shop).rows == expected
    assert not ran.exists()
    assert {path: file_state(path) for path in shop.rglob("*")} == before

    with pytest.raises(subprocess.CalledProcessError):
        git(shop, "log", "--patch")
    assert ran.exists()


@pytest.mark.skipif(
    not os.environ.get("CI") and getpass.getuser() != "root", reason="Only root can give a folder away."
)
def test_another_users_repository_is_read_only_once_git_is_told_to_trust_it(tmp_path, shop, monkeypatch):
    use_current_git(monkeypatch)
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(settings := tmp_path / "settings"))
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    for path in (shop, shop / ".git"):
        shutil.chown(path, "nobody")
    (error,) = set(errors(shop))
    assert "it belongs to another user" in error
    with monkeypatch.context() as without_git:
        without_git.setenv("PATH", "")
        with pytest.raises(InvalidInputError, match="it belongs to another user"):
            read_once(shop)
    subprocess.run(error.partition("tell Git so: ")[2], shell=True, check=True)
    assert read_once(shop).added == [10, 20, 3]
    settings.write_text(f"[safe]\ndirectory = {tmp_path}/*\n")
    assert read_once(shop).added == [10, 20, 3]


DAMAGE = {
    "missing": lambda path, other: path.unlink(),
    "empty": lambda path, other: path.write_bytes(b""),
    "cut short": lambda path, other: path.write_bytes(path.read_bytes()[:-20]),
    "another's content": lambda path, other: path.write_bytes(other.read_bytes()),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_empties_its_commits_counts_and_a_damaged_commit_is_an_error(shop, damage):
    def spoil(*names):
        ids = [id_of(shop, name) for name in names]
        path, other = (shop / ".git/objects" / id_[:2] / id_[2:] for id_ in ids)
        path.chmod(0o644)
        DAMAGE[damage](path, other)
        return ids[0]

    blob = spoil("HEAD:b", "HEAD:a")
    found = read(shop)
    assert found.rows == [[on(1), "1", "10", "0"], [on(2), "1", "", ""], [on(3), "1", "3", "0"]]
    assert f"1 ({id_of(shop, 'HEAD~1')[:8]}), for example {blob}" in found.note("missing or damaged")
    spoil("HEAD^{tree}", "HEAD~2^{tree}")
    assert read(shop).added == [10, None, None]
    middle = spoil("HEAD~1", "HEAD~2")
    assert all(f"the commit {middle} is missing or damaged" in error for error in errors(shop))


def test_a_damaged_object_in_a_pack_spoils_no_other(shop):
    git(shop, "gc")
    (pack,) = (shop / ".git/objects/pack").glob("*.pack")
    blob = id_of(shop, "HEAD:b")
    (entry,) = (line.split() for line in git(shop, "verify-pack", "-v", pack).splitlines() if line.startswith(blob))
    content = bytearray(pack.read_bytes())
    content[int(entry[4]) + int(entry[3]) // 2] ^= 0xFF
    pack.chmod(0o644)
    pack.write_bytes(content)
    assert read(shop).added == [10, None, 3]
    pack.write_bytes(content[:100])
    assert all("missing or damaged" in error for error in errors(shop))


@pytest.mark.parametrize("content", [b"", b"\0" * 41])
@pytest.mark.parametrize("branch", ["main", "side"])
def test_a_damaged_branch_is_an_error_and_not_a_shorter_history(shop, branch, content):
    git(shop, "gc")
    for stray in (".DS_Store", "main.lock", "main (conflicted copy)"):
        (shop / ".git/refs/heads" / stray).write_text("stray")
    assert read(shop).added == [10, 20, 3]
    (shop / ".git/refs/heads" / branch).write_bytes(content)
    assert all(f"refs/heads/{branch}" in error for error in errors(shop))


def test_an_empty_repository_has_a_note_and_what_is_none_an_error(tmp_path, shop):
    git(tmp_path, "init", "empty")
    assert read(tmp_path / "empty") == ([], ["empty has no commits yet."])
    (inner := shop / "inner").mkdir()
    assert all(f"Connect {shop}," in error for error in errors(inner))
    (inner / ".git").mkdir()
    assert all(".git is damaged" in error for error in errors(inner))
    assert all("no such folder" in error for error in errors(tmp_path / "gone"))
    git(shop, "worktree", "add", tree := tmp_path / "tree")
    shop.rename(tmp_path / "moved")
    assert all("not a git repository" in error for error in errors(tree))

"""Reading with the user's `git` program, for the repositories that libgit2 cannot open.

A repository's settings can make Git fetch, or run any program. So Git is asked only for folders, settings and branches
there. It reads the objects from an empty repository of ours, which has no remote and no settings.
"""

import os
import re
import subprocess
from contextlib import suppress
from pathlib import Path

from kovacs_core.plugin.wording import Text
from kovacs_git.reader import MAX_OBJECT_BYTES, CannotOpenError, Reader, TooLargeError, UnreadableError, verified

_GUARDS = {"GIT_NO_LAZY_FETCH": "1", "GIT_ALLOW_PROTOCOL": "", "GIT_NO_REPLACE_OBJECTS": "1", "LC_ALL": "C"}
"""An older Git does not know the first. The second leaves it no way to reach a remote, whatever the settings say."""


def find_program() -> Path | None:
    """Unlike `shutil.which`, never in the current folder, which may be the repository."""
    paths = (Path(folder, name) for folder in os.get_exec_path() for name in ("git.exe", "git"))
    return next((path for path in paths if path.is_absolute() and os.access(path, os.X_OK) and path.is_file()), None)


class ProgramReader(Reader):
    def __init__(self, program: Path, folder: Path, scratch: Path) -> None:
        self._program, self._folder, self._scratch = program, folder, scratch
        self._batch: subprocess.Popen[bytes] | None = None
        # Git must find the repository by itself. Given `--git-dir`, it would skip its check of the folder's owner.
        if self._ask("rev-parse", "--show-prefix"):
            raise CannotOpenError(Text("its .git is damaged"))
        self.git_folder = Path(self._ask("rev-parse", "--absolute-git-dir"))
        self.common_folder = (folder / self._ask("rev-parse", "--git-common-dir")).resolve()
        if self._ask("rev-parse", "--is-bare-repository") == "true":
            self.work_tree = None
        else:
            self.work_tree = folder.resolve().parent if folder.name == ".git" else folder.resolve()
        (scratch / "refs").mkdir(parents=True)
        (scratch / "HEAD").write_bytes(b"ref: refs/heads/none\n")
        if self.setting("extensions.objectformat") == "sha256":
            (scratch / "config").write_bytes(b"[core]\nrepositoryformatversion=1\n[extensions]\nobjectformat=sha256\n")

    def references(self) -> dict[str, str]:
        listed = self._ask("for-each-ref", "--format=%(refname) %(objectname)").split("\n")
        head = self._ask("rev-parse", "--quiet", "--verify", "HEAD", may_be_absent=True)
        pairs = (line.partition(" ") for line in (f"HEAD {head}", *listed))
        return {name: id_ for name, _, id_ in pairs if id_}

    def setting(self, name: str) -> str:
        return self._ask("config", "--get", name, may_be_absent=True)

    def packed_object(self, id_: str) -> tuple[bytes, bytes]:
        self._batch = batch = self._batch or self._start_batch()
        assert batch.stdin  # noqa: S101
        assert batch.stdout  # noqa: S101
        try:
            batch.stdin.write(f"{id_}\n".encode())
            batch.stdin.flush()
            if (head := batch.stdout.readline().split())[1:] != [b"missing"]:
                _, kind, size = head
                if int(size) > MAX_OBJECT_BYTES:
                    raise TooLargeError(id_)
                content, _ = batch.stdout.read(int(size)), batch.stdout.read(1)
                return verified(id_, kind, content)
        except (OSError, ValueError, UnreadableError) as error:
            self.close()  # Git has died, or is in the middle of an object. The next one gets a new process.
            if isinstance(error, TooLargeError):
                raise
        raise UnreadableError(id_)

    def close(self) -> None:
        if batch := self._batch:
            self._batch = None
            with suppress(OSError), batch:
                batch.kill()

    def _start_batch(self) -> subprocess.Popen[bytes]:
        places = {"GIT_DIR": str(self._scratch), "GIT_OBJECT_DIRECTORY": str(self.common_folder / "objects")}
        environment = _environment() | places | {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
        command, pipe = [str(self._program), "cat-file", "--batch"], subprocess.PIPE
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment)

    def _ask(self, *arguments: str, may_be_absent: bool = False) -> str:
        command = [str(self._program), "--no-pager", "-c", "core.fsmonitor=", "-C", str(self._folder), *arguments]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, env=_environment(), check=False)
        if done.returncode not in ((0, 1) if may_be_absent else (0,)):
            said = done.stderr.decode(errors="replace").removeprefix("fatal:")
            raise CannotOpenError(re.sub(r"\s+", " ", said).strip())
        return done.stdout.decode(errors="surrogateescape").removesuffix("\n")


def _environment() -> dict[str, str]:
    """Without what would point Git at another repository. The user's own settings stay, for `safe.directory`."""
    kept = (name for name in os.environ if name.startswith("GIT_CONFIG_") or not name.startswith("GIT_"))
    return {name: os.environ[name] for name in kept} | _GUARDS

"""Small file systems, which a test can fill. Mounting them needs root."""

import contextlib
import subprocess

from tests.support.harness import need


@contextlib.contextmanager
def small_disk(folder, megabytes):
    folder.mkdir(parents=True, exist_ok=True)
    subprocess.run([need("mount"), "-t", "tmpfs", "-o", f"size={megabytes}m,mode=0700", "disk", folder], check=True)
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def fill(folder):
    """Return the file that takes up all the free space."""
    with contextlib.suppress(OSError), (folder / "ballast").open("wb", buffering=0) as file:
        while file.write(bytes(1 << 20)):
            pass
    return folder / "ballast"


@contextlib.contextmanager
def refusing_writes(store):
    """SQLite itself fails every write, as it does on a full disk. This needs no root."""
    store.database.run("PRAGMA query_only = ON")
    try:
        yield
    finally:
        store.database.run("PRAGMA query_only = OFF")

"""Whatever a backup's archive says, a restore writes only plain files inside the new folder."""

import io
import tarfile

import pytest

from kovacs_core.backup.restore import _extract


@pytest.mark.parametrize(
    ("name", "kind"), [("../outside", tarfile.REGTYPE), ("{top}/outside", tarfile.REGTYPE), ("link", tarfile.SYMTYPE)]
)
def test_a_member_that_leads_outside_is_refused(tmp_path, name, kind):
    plain, odd = tarfile.TarInfo("data/hours.csv"), tarfile.TarInfo(name.format(top=tmp_path))
    plain.size, odd.type, odd.linkname = 1, kind, "../outside"
    archive = io.BytesIO(plain.tobuf() + b"8".ljust(tarfile.BLOCKSIZE, b"\0") + odd.tobuf())
    with tarfile.open(fileobj=archive) as tar, pytest.raises(ValueError, match=r"outside|link"):
        _extract(tar, tar.getmembers(), tmp_path / "node")
    assert {each.name: each.read_bytes() for each in tmp_path.rglob("*") if not each.is_dir()} == {"hours.csv": b"8"}

"""A file that is half written is never served."""

import sys
import time

import pytest

from kovacs_core.common.files import read_source_file
from kovacs_core.model.dataset import Connected
from kovacs_core.plugin.connection import file_state
from kovacs_core.rows import whole_files
from kovacs_core.rows.gathering import Gathered, UnfinishedError, gather
from kovacs_core.rows.whole_files import Ending, look_at
from tests.support.datasets import ALICE, dataset

WHOLE = b"day,hours\n2026-01-01,10.5\n2026-01-02,10.5\n"
tells_of_writers = pytest.mark.skipif(sys.platform == "darwin", reason="macOS does not tell who has a file open.")


@pytest.fixture
def sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(whole_files, "QUIET_SECONDS", 0)
    (path := tmp_path / "hours.csv").write_bytes(WHOLE)
    return path


def found(path, earlier=None, quiet_for=0):
    return look_at(path, file_state(path), time.monotonic() - quiet_for, earlier)


def test_a_file_that_grows_while_it_should_be_quiet_is_not_served(sheet, monkeypatch):
    waits = []
    monkeypatch.setattr(whole_files, "QUIET_SECONDS", 1000)
    monkeypatch.setattr(time, "sleep", lambda seconds: (waits.append(seconds), sheet.write_bytes(WHOLE * 2)))
    with pytest.raises(UnfinishedError, match="still being written"):
        gather(ALICE, dataset(day="date", hours="number"), [Connected("table", str(sheet))], result := Gathered(), {})
    assert (result.rows, result.is_unfinished, result.endings) == (None, True, {})
    assert waits[0] > 900


@tells_of_writers
def test_an_export_that_pauses_with_its_file_open_is_not_served(sheet):
    whole = found(sheet).ending
    with sheet.open("wb", buffering=0) as export:
        export.write(WHOLE[:26])
        assert found(sheet).unfinished
        assert found(sheet, whole, quiet_for=61).unfinished
        assert "rows may still come" in found(sheet, quiet_for=61).note
        export.write(WHOLE[26:-4])
        assert found(sheet, quiet_for=61).unfinished
        export.write(WHOLE[-4:])
        assert read_source_file(sheet, 1000) == WHOLE
    assert found(sheet, whole) == whole_files.Finding(whole)


@tells_of_writers
def test_a_file_that_libreoffice_has_open_is_served(sheet):
    sheet.with_name(".~lock.hours.csv#").touch()
    with sheet.open("r+b"):
        assert found(sheet) == whole_files.Finding(Ending(len(WHOLE), True))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_an_export_that_broke_off_within_a_line_is_not_served_and_a_shorter_sheet_is(sheet, encoding):
    sheet.write_bytes(WHOLE.decode().encode(encoding))
    whole = found(sheet).ending
    sheet.write_bytes(WHOLE[:-4].decode().encode(encoding))
    assert "seems cut off" in found(sheet, whole).unfinished
    assert "no line break" in found(sheet).note
    sheet.write_bytes(WHOLE[:26].decode().encode(encoding))
    assert found(sheet, whole) == whole_files.Finding(Ending(sheet.stat().st_size, True))


@pytest.mark.skipif(sys.platform != "win32", reason="Only Windows keeps a reader out.")
def test_a_file_is_read_while_a_program_holds_it_as_excel_does(sheet):
    import win32con
    import win32file

    access = win32con.GENERIC_READ | win32con.GENERIC_WRITE | win32con.DELETE
    handle = win32file.CreateFile(str(sheet), access, win32con.FILE_SHARE_READ, None, win32con.OPEN_EXISTING, 0, None)
    try:
        with pytest.raises(PermissionError):
            sheet.read_bytes()
        assert read_source_file(sheet, 1000) == WHOLE
    finally:
        handle.Close()

import json

import pytest

from kovacs_core.common.operating_system import system
from kovacs_core.node.reports.parts import DamagedPartError, Parts
from kovacs_core.store.reports import KeptPart
from tests.support.harness import GOLDEN

SAMPLE = json.loads((GOLDEN / "report-part-v1.json").read_text())
PART, FILE = KeptPart("sample", bytes.fromhex(SAMPLE["key"]), 1), bytes.fromhex(SAMPLE["file"])


def test_a_part_of_version_1_opens(tmp_path):
    (tmp_path / PART.id).write_bytes(FILE)
    assert Parts(tmp_path).read(PART).decode() == SAMPLE["rows"]


def test_every_changed_byte_every_cut_and_a_missing_file_are_noticed(tmp_path):
    with pytest.raises(DamagedPartError):
        Parts(tmp_path).read(PART)
    changed = [FILE[:at] + bytes([FILE[at] ^ 1]) + FILE[at + 1 :] for at in range(len(FILE))]
    for content in (*changed, *(FILE[:at] for at in range(len(FILE))), FILE + b"\0", FILE[5:]):
        (tmp_path / PART.id).write_bytes(content)
        with pytest.raises(DamagedPartError):
            Parts(tmp_path).read(PART)


def test_each_part_is_private_and_has_its_own_key(tmp_path):
    parts = Parts(tmp_path / "parts")
    first, second = parts.write(b"rows", 0), parts.write(b"rows", 0)
    assert (parts.read(first), system.is_private(tmp_path / "parts" / first.id)) == (b"rows", True)
    with pytest.raises(DamagedPartError):
        parts.read(KeptPart(first.id, second.key, 0))

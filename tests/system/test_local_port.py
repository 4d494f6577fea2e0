import pytest

from kovacs_core.plugin.errors import StateError
from kovacs_core.system.local_port import LocalPort
from tests.support.harness import GOLDEN

SAMPLE = GOLDEN / "api-v1.json"


def test_the_golden_sample_is_read_and_written_the_same(tmp_path):
    port = LocalPort.read(SAMPLE)
    assert port.address == "127.0.0.1:49731"
    assert port.token not in repr(port)
    port.write(tmp_path / "api.json")
    assert (tmp_path / "api.json").read_bytes() == SAMPLE.read_bytes()


@pytest.mark.parametrize("content", [b"", b"[]", b"{}", b'{"version": "x"}', b"\xff"])
def test_a_damaged_file_means_that_no_node_runs(tmp_path, content):
    (tmp_path / "api.json").write_bytes(content)
    assert LocalPort.read(tmp_path / "api.json") is None


def test_a_newer_file_is_refused(tmp_path):
    (tmp_path / "api.json").write_text('{"version": 2}')
    with pytest.raises(StateError, match="newer Kovacs"):
        LocalPort.read(tmp_path / "api.json")

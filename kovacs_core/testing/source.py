"""What every source owes the core."""

from collections.abc import Iterator
from typing import Any

import pytest

from kovacs_core.plugin.errors import NotFoundError
from kovacs_core.plugin.names import datum_name
from kovacs_core.plugin.source import Source, WritableSource


def _content(source: Source[Any], name: str) -> bytes:
    datum = source.open(name)
    with datum.content:
        content = datum.content.read()
    assert len(content) == datum.size
    return content


class SourceConformance:
    """Supply the fixture `source`: a plugin that holds at least one datum."""

    def test_every_listed_datum_opens_with_its_size(self, source: Source[Any]) -> None:
        data = list(source.list())
        assert data
        assert len({datum.name for datum in data}) == len(data)
        for datum in data:
            assert datum_name(datum.name) == datum.name
            assert len(_content(source, datum.name)) == datum.size

    def test_two_readers_do_not_disturb_each_other(self, source: Source[Any]) -> None:
        name = next(iter(source.list())).name
        with source.open(name).content as first:
            start = first.read(1)
            assert _content(source, name) == start + first.read()

    def test_an_unknown_datum_is_not_found(self, source: Source[Any]) -> None:
        for name in ("no such datum", "no/such/datum", "' OR ''='", f"{next(iter(source.list())).name}/below"):
            with pytest.raises(NotFoundError):
                source.open(name)

    def test_a_writable_source_replaces_in_one_step_and_removes(self, source: Source[Any]) -> None:
        if not isinstance(source, WritableSource):
            pytest.skip("the source is read-only")

        def broken() -> Iterator[bytes]:
            yield b"half"
            raise EOFError

        name = "conformance/Größe 1.csv"
        assert source.write(name, [b"old", b"", b" content"]).size == 11
        with pytest.raises(EOFError):
            source.write(name, broken())
        assert _content(source, name) == b"old content"
        source.write(name, [])
        assert _content(source, name) == b""
        source.remove(name)
        assert name not in [datum.name for datum in source.list()]
        with pytest.raises(NotFoundError):
            source.remove(name)

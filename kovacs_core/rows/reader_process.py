"""The process that runs connection plugins. `reader.py` starts it, and it imports as little as it can.

The job comes in as JSON. Out go parts, each after its length. The first has the problem that ended the job, if any.
"""

import json
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import asdict, fields, is_dataclass, replace
from typing import Any

from kovacs_core.common.operating_system import system
from kovacs_core.model.dataset import Connected, Dataset, SourceState
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.wording import Text, code_of, edited
from kovacs_core.rows import trying
from kovacs_core.rows.gathering import Gathered, gather
from kovacs_core.rows.whole_files import Ending
from kovacs_core.wire.texts import packed, text_bytes

MAX_SECONDS = 300
MAX_MEMORY_BYTES = 2 << 30
_MAX_NOTES = 50
_MAX_TEXT_CHARS = 600
TOO_LARGE = Text(
    "The source is damaged, or needs more than {most} GiB of memory. "
    "| Save it again with only the rows and columns that matter.",
    MAX_MEMORY_BYTES >> 30,
)
_FLAGS = ("watched", "is_polled", "is_unfinished", "is_refused")


def _read(job: dict[str, Any]) -> Iterator[bytes]:
    endings, gathered = {path: Ending(**each) for path, each in job["endings"].items()}, Gathered()
    try:
        gather(job["owner"], *_dataset_and_sources(job), gathered, endings)
    except Exception as error:
        gathered.problem = _problem(error)
    rows, head = gathered.rows, {name: getattr(gathered, name) for name in _FLAGS}
    head["endings"] = {path: asdict(each) for path, each in gathered.endings.items()}
    whole = SourceState("", rows=rows.count if rows else None, problem=gathered.problem, notes=tuple(gathered.notes))
    head |= {"blocks": len(rows.blocks) if rows else 0, "states": list(map(_as_json, (whole, *gathered.sources)))}
    yield json.dumps(head).encode()
    for block in rows.blocks if rows else ():
        yield from (block.first_day, block.last_day, *block.columns, block.whole)


def _try(job: dict[str, Any]) -> Iterator[bytes]:
    from kovacs_core.proto import sources_pb2
    from kovacs_core.wire.messages import message_of

    dataset, (source,) = _dataset_and_sources(job)
    trial = trying.try_source(job["owner"], dataset, source)
    secret = trying.secret_options(source.kind)
    source = replace(trial.source, options={name: each for name, each in source.options.items() if name not in secret})
    trial = replace(_fit_to_send(replace(trial, notes=_first_notes(trial.notes))), source=source)
    yield message_of(sources_pb2.TrySourceResponse, trial).SerializeToString()


def _secrets(job: dict[str, Any]) -> Iterator[bytes]:
    yield json.dumps(trying.secret_options(job["kind"])).encode()


def _dataset_and_sources(job: dict[str, Any]) -> tuple[Dataset, list[Connected]]:
    dataset = Dataset(**job["dataset"])
    dataset = replace(dataset, columns={name: ColumnType(kind) for name, kind in dataset.columns.items()})
    return dataset, [Connected(**source) for source in job["sources"]]


def _as_json(state: SourceState) -> dict[str, Any]:
    said = _fit_to_send((state.problem, *_first_notes(state.notes)))
    return {"source": state.id, "rows": state.rows, "texts": packed(said), "english": said}


def _first_notes(notes: Iterable[str]) -> tuple[str, ...]:
    """Those with a code come first if not all fit, since a program may act on them."""
    distinct = list(dict.fromkeys(notes))
    if len(distinct) <= _MAX_NOTES:
        return tuple(distinct)
    distinct.sort(key=lambda note: not code_of(note))
    return (*distinct[:_MAX_NOTES], Text("Further notes that are not shown: {count:,}.", len(distinct) - _MAX_NOTES))


def _fit_to_send(value: Any) -> Any:
    """With every text in it short, and free of the bytes that a file's name may hold and UTF-8 may not."""
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{each.name: _fit_to_send(getattr(value, each.name)) for each in fields(value)})
    if isinstance(value, tuple | list):
        return tuple(map(_fit_to_send, value))
    if isinstance(value, str) and not isinstance(value, ColumnType):
        return edited(value, lambda words: words[:_MAX_TEXT_CHARS].encode(errors="replace").decode())
    return value


def _problem(error: Exception) -> str:
    if isinstance(error, KovacsError):
        return str(error)
    if isinstance(error, MemoryError):
        return TOO_LARGE
    return Text("The plugin failed with {name}: {error}. | Tell its author.", type(error).__name__, error)


def _main() -> None:
    system.lower_priority(lowest=False)
    system.limit_this_process(MAX_MEMORY_BYTES, MAX_SECONDS)
    name, job = json.loads(sys.stdin.buffer.readline())
    with open(os.dup(1), "wb") as out:
        os.dup2(2, 1)  # What a plugin prints must not get among the rows.
        try:
            parts = [b"", *{"read": _read, "try": _try, "secrets": _secrets}[name](job)]
        except Exception as error:
            parts = [text_bytes(Text("{problem}", _fit_to_send(_problem(error))))]
        out.writelines(len(part).to_bytes(4) + part for part in parts)


if __name__ == "__main__":
    _main()

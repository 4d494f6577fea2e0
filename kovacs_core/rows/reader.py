"""Running connection plugins in a process of their own.

In a thread, a large table would hold up an exchange's rounds, and a workbook that inflates could take the node with it.
The job goes in as JSON. Out come parts, each after its length. The first has the problem that ended the job, if any.
"""

import asyncio
import contextlib
import json
import os
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

from kovacs_core.common.operating_system import system
from kovacs_core.model.dataset import Connected, Dataset, OwnDataset, SourceTrial
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.errors import InvalidInputError, KovacsError
from kovacs_core.plugin.wording import Text, code_of, edited
from kovacs_core.proto import datasets_pb2, sources_pb2
from kovacs_core.rows import trying
from kovacs_core.rows.cache import Block, Rows
from kovacs_core.rows.gathering import Gathered, gather
from kovacs_core.rows.whole_files import Ending
from kovacs_core.wire.messages import message_of, value_of
from kovacs_core.wire.texts import text_bytes, text_from

MAX_SECONDS = 300
MAX_MEMORY_BYTES = 2 << 30
_MAX_NOTES = 50
_MAX_TEXT_CHARS = 600
_TOO_LARGE = Text(
    "The source is damaged, or needs more than {most} GiB of memory. "
    "| Save it again with only the rows and columns that matter.",
    MAX_MEMORY_BYTES >> 30,
)
_FLAGS = ("watched", "is_polled", "is_unfinished", "is_refused")


async def read_sources(
    owner: str, dataset: Dataset, sources: Sequence[Connected], folder: Path, endings: Mapping[str, Ending] = {}
) -> Gathered:
    """A relative path starts in `folder`. `endings` are those of the last reading that was served."""
    job = _job(owner, dataset, sources) | {"endings": {path: asdict(each) for path, each in endings.items()}}
    try:
        async with _process("read", job, folder) as part:
            head, said = (
                json.loads(await part()),
                value_of(OwnDataset, datasets_pb2.OwnDataset.FromString(await part())),
            )
            blocks = [
                Block(await part(), await part(), [await part() for _ in dataset.columns], await part())
                for _ in range(head.pop("blocks"))
            ]
    except InvalidInputError as error:
        return Gathered(problem=str(error))
    head["endings"] = {path: Ending(**each) for path, each in head["endings"].items()}
    rows = None if said.rows is None else Rows(dataset, blocks, said.rows)
    return Gathered(rows, said.problem, list(said.notes), sources=list(said.sources), **head)


async def try_source(owner: str, dataset: Dataset, source: Connected, folder: Path) -> SourceTrial:
    try:
        async with _process("try", _job(owner, dataset, [source]), folder) as part:
            return value_of(SourceTrial, sources_pb2.TrySourceResponse.FromString(await part()))
    except InvalidInputError as error:
        return SourceTrial(replace(source, options={}), problem=str(error))


async def secret_options(kind: str, folder: Path) -> frozenset[str]:
    async with _process("secrets", {"kind": kind}, folder) as part:
        return frozenset(json.loads(await part()))


def _job(owner: str, dataset: Dataset, sources: Sequence[Connected]) -> dict[str, Any]:
    return {"owner": owner, "dataset": asdict(dataset), "sources": [asdict(source) for source in sources]}


@contextlib.asynccontextmanager
async def _process(name: str, job: dict[str, Any], folder: Path) -> AsyncIterator[Callable[[], Awaitable[bytes]]]:
    """Gives a function that returns the next part."""
    pipe, nowhere = asyncio.subprocess.PIPE, asyncio.subprocess.DEVNULL  # A library's warnings may quote the data.
    try:
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe, stderr=nowhere, cwd=folder
        )
    except OSError as error:
        raise InvalidInputError(
            "No process can be started to read the source: {reason}. | Restart the node.", error
        ) from None

    async def part() -> bytes:
        assert process.stdout  # noqa: S101
        return await process.stdout.readexactly(int.from_bytes(await process.stdout.readexactly(4)))

    try:
        assert process.stdin  # noqa: S101
        async with asyncio.timeout(MAX_SECONDS):
            process.stdin.write(json.dumps([name, job]).encode() + b"\n")
            if problem := text_from(await part(), ""):
                raise InvalidInputError(problem)
            yield part
    except TimeoutError:
        raise InvalidInputError(
            "Reading took more than {most} minutes. | Connect a smaller source.", MAX_SECONDS // 60
        ) from None
    except asyncio.IncompleteReadError:
        raise InvalidInputError(_TOO_LARGE) from None
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.communicate()


def _read(job: dict[str, Any]) -> Iterator[bytes]:
    endings, gathered = {path: Ending(**each) for path, each in job["endings"].items()}, Gathered()
    try:
        gather(job["owner"], *_dataset_and_sources(job), gathered, endings)
    except Exception as error:
        gathered.problem = _problem(error)
    rows, head = gathered.rows, {name: getattr(gathered, name) for name in _FLAGS}
    head["endings"] = {path: asdict(each) for path, each in gathered.endings.items()}
    yield json.dumps(head | {"blocks": len(rows.blocks) if rows else 0}).encode()
    sources = tuple(replace(each, notes=_first_notes(each.notes)) for each in gathered.sources)
    notes = _first_notes(gathered.notes)
    said = OwnDataset("", rows=rows.count if rows else None, problem=gathered.problem, notes=notes, sources=sources)
    yield message_of(datasets_pb2.OwnDataset, _fit_to_send(said)).SerializeToString()
    for block in rows.blocks if rows else ():
        yield from (block.first_day, block.last_day, *block.columns, block.whole)


def _try(job: dict[str, Any]) -> Iterator[bytes]:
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
        return _TOO_LARGE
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

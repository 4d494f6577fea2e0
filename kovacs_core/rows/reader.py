"""Running connection plugins in a process of their own.

In a thread, a large table would hold up an exchange's rounds, and a workbook that inflates could take the node with it.
"""

import asyncio
import contextlib
import json
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from kovacs_core.model.dataset import Connected, Dataset, SourceState, SourceTrial
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.proto import sources_pb2
from kovacs_core.rows.cache import Block, Rows
from kovacs_core.rows.gathering import Gathered
from kovacs_core.rows.reader_process import MAX_SECONDS, TOO_LARGE
from kovacs_core.rows.whole_files import Ending
from kovacs_core.wire.messages import value_of
from kovacs_core.wire.texts import text_from, unpacked

_MODULE = "kovacs_core.rows.reader_process"


async def read_sources(
    owner: str, dataset: Dataset, sources: Sequence[Connected], folder: Path, endings: Mapping[str, Ending] = {}
) -> Gathered:
    """A relative path starts in `folder`. `endings` are those of the last reading that was served."""
    job = _job(owner, dataset, sources) | {"endings": {path: asdict(each) for path, each in endings.items()}}
    try:
        async with _process("read", job, folder) as part:
            head = json.loads(await part())
            blocks = [
                Block(await part(), await part(), [await part() for _ in dataset.columns], await part())
                for _ in range(head.pop("blocks"))
            ]
    except InvalidInputError as error:
        return Gathered(problem=str(error))
    head["endings"] = {path: Ending(**each) for path, each in head["endings"].items()}
    whole, *each_source = (_state(**each) for each in head.pop("states"))
    rows = None if whole.rows is None else Rows(dataset, blocks, whole.rows)
    return Gathered(rows, whole.problem, list(whole.notes), sources=each_source, **head)


async def try_source(owner: str, dataset: Dataset, source: Connected, folder: Path) -> SourceTrial:
    try:
        async with _process("try", _job(owner, dataset, [source]), folder) as part:
            return value_of(SourceTrial, sources_pb2.TrySourceResponse.FromString(await part()))
    except InvalidInputError as error:
        problem = str(error)
    # The owner goes on editing what we return, so without its options she would save a source that lacks them.
    secret = await secret_options(source.kind, folder) if source.options else frozenset()
    options = {name: value for name, value in source.options.items() if name not in secret}
    return SourceTrial(replace(source, options=options), problem=problem)


async def secret_options(kind: str, folder: Path) -> frozenset[str]:
    async with _process("secrets", {"kind": kind}, folder) as part:
        return frozenset(json.loads(await part()))


def _state(source: str, rows: int | None, texts: list[str], english: list[str]) -> SourceState:
    problem, *notes = unpacked(texts, english)
    return SourceState(source, rows=rows, problem=problem, notes=tuple(notes))


def _job(owner: str, dataset: Dataset, sources: Sequence[Connected]) -> dict[str, Any]:
    return {"owner": owner, "dataset": asdict(dataset), "sources": [asdict(source) for source in sources]}


@contextlib.asynccontextmanager
async def _process(name: str, job: dict[str, Any], folder: Path) -> AsyncIterator[Callable[[], Awaitable[bytes]]]:
    """Gives a function that returns the next part."""
    pipe, nowhere = asyncio.subprocess.PIPE, asyncio.subprocess.DEVNULL  # A library's warnings may quote the data.
    try:
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", _MODULE, stdin=pipe, stdout=pipe, stderr=nowhere, cwd=folder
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
        raise InvalidInputError(TOO_LARGE) from None
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.communicate()

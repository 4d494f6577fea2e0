"""Reading a dataset's sources in a process of its own.

In a thread, a large table would hold up an exchange's rounds, and a workbook that inflates could take the node with it.
The job goes in as JSON. Out come parts, each after its length: one of JSON, then the fields of each block.
"""

import asyncio
import contextlib
import json
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from kovacs_core.common.operating_system import system
from kovacs_core.model.dataset import Connected, Dataset
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.wording import Text, shortened
from kovacs_core.rows.cache import Block, Rows
from kovacs_core.rows.gathering import Gathered, gather
from kovacs_core.wire.texts import packed, unpacked

MAX_SECONDS = 300
MAX_MEMORY_BYTES = 2 << 30
_MAX_NOTES = 50
_MAX_TEXT_CHARS = 600
_TOO_LARGE = Text(
    "The source is damaged, or needs more than {most} GiB of memory. "
    "| Save it again with only the rows and columns that matter.",
    MAX_MEMORY_BYTES >> 30,
)


async def read_sources(owner: str, dataset: Dataset, sources: Sequence[Connected], folder: Path) -> Gathered:
    """A relative path starts in `folder`."""
    job = {"owner": owner, "dataset": asdict(dataset), "sources": [asdict(source) for source in sources]}
    pipe, nowhere = asyncio.subprocess.PIPE, asyncio.subprocess.DEVNULL  # A library's warnings may quote the data.
    try:
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe, stderr=nowhere, cwd=folder
        )
    except OSError as error:
        problem = Text("No process can be started to read the source: {reason}. | Restart the node.", error)
        return Gathered(problem=problem)
    try:
        assert process.stdin  # noqa: S101
        assert process.stdout  # noqa: S101
        async with asyncio.timeout(MAX_SECONDS):
            process.stdin.write(json.dumps(job).encode() + b"\n")
            return await _receive(process.stdout, dataset)
    except TimeoutError:
        problem = Text("Reading took more than {most} minutes. | Connect a smaller source.", MAX_SECONDS // 60)
        return Gathered(problem=problem)
    except asyncio.IncompleteReadError:
        return Gathered(problem=_TOO_LARGE)
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.communicate()


async def _receive(stream: asyncio.StreamReader, dataset: Dataset) -> Gathered:
    async def part() -> bytes:
        return await stream.readexactly(int.from_bytes(await stream.readexactly(4)))

    head = json.loads(await part())
    count, blocks = head.pop("rows") or (None, 0)
    problem, *notes = unpacked(*head.pop("said"))
    received = [
        Block(await part(), await part(), [await part() for _ in dataset.columns], await part()) for _ in range(blocks)
    ]
    return Gathered(None if count is None else Rows(dataset, received, count), problem=problem, notes=notes, **head)


def _parts(gathered: Gathered) -> Iterator[bytes]:
    rows = gathered.rows
    notes = list(dict.fromkeys(gathered.notes))[:_MAX_NOTES]
    said = [shortened(each, _MAX_TEXT_CHARS) for each in (gathered.problem, *notes)]
    head = {name: value for name, value in vars(gathered).items() if name not in ("problem", "notes")}
    head |= {"rows": rows and (rows.count, len(rows.blocks)), "said": (packed(said), said)}
    yield json.dumps(head, ensure_ascii=False).encode(errors="replace")
    for block in rows.blocks if rows else ():
        yield from (block.first_day, block.last_day, *block.columns, block.whole)


def _main() -> None:
    system.lower_priority(lowest=False)
    system.limit_this_process(MAX_MEMORY_BYTES, MAX_SECONDS)
    job, gathered = json.loads(sys.stdin.buffer.readline()), Gathered()
    dataset = Dataset(**job["dataset"])
    dataset = replace(dataset, columns={name: ColumnType(kind) for name, kind in dataset.columns.items()})
    with open(os.dup(1), "wb") as out:
        os.dup2(2, 1)  # What a plugin prints must not get among the rows.
        try:
            gather(job["owner"], dataset, [Connected(**source) for source in job["sources"]], gathered)
        except KovacsError as error:
            gathered.problem = str(error)
        except MemoryError:
            gathered.problem = _TOO_LARGE
        except Exception as error:
            gathered.problem = Text(
                "The plugin failed with {name}: {error}. | Tell its author.", type(error).__name__, error
            )
        out.writelines(len(part).to_bytes(4) + part for part in _parts(gathered))


if __name__ == "__main__":
    _main()

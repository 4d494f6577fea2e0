"""What every ledger owes the core."""

import asyncio
import secrets
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import pytest

from kovacs_core.plugin.ledger import MAX_PAYLOAD_BYTES, Block, Ledger, Submission

_PATIENCE_SECONDS = 120


def _payload(size: int = 804) -> bytes:
    return b"KVCS\x01" + secrets.token_bytes(size - 5)


async def _read(ledger: Ledger[Any], start: int, limit: int = 64) -> list[Block]:
    blocks: list[Block] = []
    while more := await ledger.blocks(start + len(blocks), limit):
        assert len(more) <= limit
        blocks += more
    return blocks


async def _on_chain(ledger: Ledger[Any], start: int) -> list[bytes]:
    return [payload for block in await _read(ledger, start) for payload in block.payloads]


async def _publish(ledger: Ledger[Any], payloads: Sequence[bytes]) -> dict[bytes, bytes]:
    """Drive the ledger as the core does, until the chain has every payload. Return their carriers."""
    start = (await ledger.tip()).height + 1
    carriers: dict[bytes, bytes] = {}
    async with asyncio.timeout(_PATIENCE_SECONDS):
        while True:
            found = await _on_chain(ledger, start)
            if not (missing := [payload for payload in payloads if payload not in found]):
                return carriers
            if bare := [payload for payload in missing if payload not in carriers]:
                carriers |= zip(bare, await ledger.prepare(bare), strict=False)
            ready = [payload for payload in missing if payload in carriers]
            answers = await ledger.submit([carriers[payload] for payload in ready]) if ready else []
            await ledger.advance()
            found = await _on_chain(ledger, start)
            for payload, answer in zip(ready, answers, strict=True):
                if answer is Submission.STALE and payload not in found:
                    del carriers[payload]
            await asyncio.sleep(0.05)


class LedgerConformance:
    """Supply the fixtures `ledger` and `other_ledger`: two started plugins, with separate hosts, on one chain."""

    @pytest.mark.asyncio
    async def test_payloads_of_every_size_reach_another_reader_once(
        self, ledger: Ledger[Any], other_ledger: Ledger[Any]
    ) -> None:
        start = (await ledger.tip()).height + 1
        payloads = [_payload(size) for size in (804, 805, 1700, MAX_PAYLOAD_BYTES)]
        await _publish(ledger, payloads)
        async with asyncio.timeout(_PATIENCE_SECONDS):
            while not set(payloads) <= set(found := await _on_chain(other_ledger, start)):  # noqa: ASYNC110
                await asyncio.sleep(0.1)
        assert [found.count(payload) for payload in payloads] == [1] * len(payloads)

    @pytest.mark.asyncio
    async def test_blocks_form_a_chain_that_ends_at_the_tip(self, ledger: Ledger[Any]) -> None:
        start = (await ledger.tip()).height
        await _publish(ledger, [_payload()])
        await _publish(ledger, [_payload()])
        tip = await ledger.tip()
        blocks = [block for block in await _read(ledger, start) if block.height <= tip.height]
        assert [block.height for block in blocks] == list(range(start, tip.height + 1))
        assert all(block.parent == before.hash != block.hash for before, block in pairwise(blocks))
        assert blocks[-1].hash == tip.hash

    @pytest.mark.asyncio
    async def test_a_block_is_the_same_wherever_reading_begins(
        self, ledger: Ledger[Any], other_ledger: Ledger[Any]
    ) -> None:
        start = (await ledger.tip()).height
        await _publish(ledger, [_payload(MAX_PAYLOAD_BYTES), _payload()])
        blocks = await _read(ledger, start)
        async with asyncio.timeout(_PATIENCE_SECONDS):
            while (await other_ledger.tip()).height < blocks[-1].height:  # noqa: ASYNC110
                await asyncio.sleep(0.1)
        for block in reversed(blocks):
            assert list(await other_ledger.blocks(block.height, 1)) == [block]

    @pytest.mark.asyncio
    async def test_there_is_a_first_block_and_none_past_the_tip(self, ledger: Ledger[Any]) -> None:
        assert [block.height for block in await ledger.blocks(0, 1)] == [0]
        assert not await ledger.blocks((await ledger.tip()).height + 1000, 10)

    @pytest.mark.asyncio
    async def test_a_carrier_that_is_submitted_again_appears_once(self, ledger: Ledger[Any]) -> None:
        start, payload = (await ledger.tip()).height + 1, _payload()
        carriers = await _publish(ledger, [payload])
        assert len(await ledger.submit([carriers[payload]] * 2)) == 2
        await _publish(ledger, [_payload()])
        assert (await _on_chain(ledger, start)).count(payload) == 1

    @pytest.mark.asyncio
    async def test_preparing_publishes_nothing(self, ledger: Ledger[Any]) -> None:
        start, payload = (await ledger.tip()).height + 1, _payload()
        await ledger.prepare([payload])
        await _publish(ledger, [_payload()])
        assert payload not in await _on_chain(ledger, start)

    @pytest.mark.asyncio
    async def test_everyone_on_a_chain_gives_it_one_id(self, ledger: Ledger[Any], other_ledger: Ledger[Any]) -> None:
        before = await ledger.chain_id()
        await _publish(ledger, [_payload()])
        assert before
        assert before == await ledger.chain_id() == await other_ledger.chain_id()

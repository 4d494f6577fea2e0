"""What every transport owes the core."""

import asyncio
import contextlib
import secrets
from collections.abc import AsyncIterator
from typing import Any

import pytest

from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.transport import MAX_MESSAGE_BYTES, Channel, ChannelClosedError, Handler, Transport

_PATIENCE_SECONDS = 60


async def _echo(channel: Channel) -> None:
    with contextlib.suppress(ChannelClosedError):
        await channel.receive()
        await channel.send(channel.binding)
        while True:
            await channel.send(await channel.receive())


class _Recorder:
    """Keeps what it hears on one channel, until that closes."""

    def __init__(self) -> None:
        self.heard: list[bytes] = []
        self.greeted, self.ended = asyncio.Event(), asyncio.Event()

    async def hear(self, channel: Channel) -> None:
        try:
            with contextlib.suppress(ChannelClosedError):
                while True:
                    self.heard.append(await channel.receive())
                    self.greeted.set()
        finally:
            self.ended.set()


@contextlib.asynccontextmanager
async def _dialled(dialer: Transport[Any], listener: Transport[Any]) -> AsyncIterator[Channel]:
    """The dialer speaks first, as it does in the protocol."""
    async with asyncio.timeout(_PATIENCE_SECONDS):
        channel = await dialer.dial(listener.addresses()[0])
        try:
            await channel.send(b"hello")
            yield channel
        finally:
            await channel.close()


@contextlib.asynccontextmanager
async def _served(dialer: Transport[Any], listener: Transport[Any], handler: Handler) -> AsyncIterator[Channel]:
    await listener.listen(handler)
    async with _dialled(dialer, listener) as channel:
        yield channel


class TransportConformance:
    """Supply the fixtures `listener` and `dialer`: two started plugins, with separate hosts, that do not listen yet."""

    @pytest.mark.asyncio
    async def test_messages_arrive_whole_and_in_order(self, listener: Transport[Any], dialer: Transport[Any]) -> None:
        messages = [secrets.token_bytes(size) for size in (1, 256, 65_519, 65_520, MAX_MESSAGE_BYTES, 2)]
        async with _served(dialer, listener, _echo) as channel:
            await channel.receive()

            async def send_all() -> None:
                for message in messages:
                    await channel.send(message)

            sending = asyncio.create_task(send_all())
            assert [await channel.receive() for _ in messages] == messages
            await sending

    @pytest.mark.asyncio
    async def test_the_binding_names_the_listener(self, listener: Transport[Any], dialer: Transport[Any]) -> None:
        await dialer.listen(_echo)
        async with _served(dialer, listener, _echo) as there, _dialled(listener, dialer) as back:
            assert await there.receive() == there.binding
            assert await back.receive() == back.binding
            assert there.binding != back.binding
            assert there.origin

    @pytest.mark.asyncio
    async def test_the_address_is_known_before_listening(self, listener: Transport[Any]) -> None:
        before = list(listener.addresses())
        await listener.listen(_echo)
        assert before
        assert list(listener.addresses()) == before

    @pytest.mark.asyncio
    async def test_the_listeners_last_message_arrives_before_its_close(
        self, listener: Transport[Any], dialer: Transport[Any]
    ) -> None:
        said_bye = asyncio.Event()

        async def brief(channel: Channel) -> None:
            await channel.receive()
            await channel.send(b"bye")
            said_bye.set()

        async with _served(dialer, listener, brief) as channel:
            await said_bye.wait()
            await asyncio.sleep(0.3)  # Makes it likely that the close has arrived too. Either order must work.
            with contextlib.suppress(ChannelClosedError):
                await channel.send(b"too late")
            assert await channel.receive() == b"bye"
            for _ in range(2):
                with pytest.raises(ChannelClosedError):
                    await channel.receive()

    @pytest.mark.asyncio
    async def test_the_dialers_last_message_arrives_before_its_close(
        self, listener: Transport[Any], dialer: Transport[Any]
    ) -> None:
        recorder = _Recorder()
        async with _served(dialer, listener, recorder.hear) as channel:
            await channel.send(b"bye")
        await asyncio.wait_for(recorder.ended.wait(), _PATIENCE_SECONDS)
        assert recorder.heard == [b"hello", b"bye"]

    @pytest.mark.asyncio
    async def test_a_message_can_follow_a_cancelled_receive(
        self, listener: Transport[Any], dialer: Transport[Any]
    ) -> None:
        async def impatient(channel: Channel) -> None:
            await channel.receive()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(channel.receive(), 0.1)
            await channel.send(b"too slow")

        async with _served(dialer, listener, impatient) as channel:
            assert await channel.receive() == b"too slow"

    @pytest.mark.asyncio
    async def test_channels_do_not_mix(self, listener: Transport[Any], dialer: Transport[Any]) -> None:
        async def converse(message: bytes) -> bytes:
            async with _dialled(dialer, listener) as channel:
                await channel.receive()
                await channel.send(message)
                return await channel.receive()

        await listener.listen(_echo)
        messages = [secrets.token_bytes(3000) for _ in range(8)]
        assert await asyncio.gather(*map(converse, messages)) == messages

    @pytest.mark.asyncio
    async def test_a_peer_that_does_not_read_holds_up_the_sender(
        self, listener: Transport[Any], dialer: Transport[Any]
    ) -> None:
        over = asyncio.Event()

        async def deaf(channel: Channel) -> None:
            await over.wait()

        async with _served(dialer, listener, deaf) as channel:
            sent = 0
            with contextlib.suppress(TimeoutError, ChannelClosedError):
                while sent < 128:
                    await asyncio.wait_for(channel.send(bytes(MAX_MESSAGE_BYTES)), 1)
                    sent += 1
            over.set()
        assert sent < 128

    @pytest.mark.asyncio
    async def test_an_oversized_message_never_arrives(self, listener: Transport[Any], dialer: Transport[Any]) -> None:
        recorder = _Recorder()
        async with _served(dialer, listener, recorder.hear) as channel:
            await recorder.greeted.wait()
            with contextlib.suppress(ChannelClosedError, ValueError):
                await channel.send(bytes(MAX_MESSAGE_BYTES + 1))
        await asyncio.wait_for(recorder.ended.wait(), _PATIENCE_SECONDS)
        assert list(map(len, recorder.heard)) == [len(b"hello")]

    @pytest.mark.asyncio
    async def test_a_listener_that_stops_closes_its_channels(
        self, listener: Transport[Any], dialer: Transport[Any]
    ) -> None:
        async with _served(dialer, listener, _echo) as channel:
            await channel.receive()
            await listener.stop()
            with pytest.raises(ChannelClosedError):
                await channel.receive()

    @pytest.mark.asyncio
    async def test_dialling_nobody_is_unavailable(self, listener: Transport[Any], dialer: Transport[Any]) -> None:
        for address in (listener.addresses()[0], "", "not an address"):
            with pytest.raises(UnavailableError):
                await asyncio.wait_for(dialer.dial(address), _PATIENCE_SECONDS)

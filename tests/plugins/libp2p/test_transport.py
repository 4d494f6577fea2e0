import asyncio
import contextlib
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from libp2p.peer.id import ID

from kovacs_core.plugin.errors import InvalidInputError, UnavailableError
from kovacs_core.plugin.transport import MAX_MESSAGE_BYTES, ChannelClosedError
from kovacs_core.testing import MemoryHost, TransportConformance
from kovacs_libp2p.address import Address
from kovacs_libp2p.noise import Peer
from kovacs_libp2p.transport import Libp2pTransport
from kovacs_libp2p.wire import TcpWire


class TestConformance(TransportConformance):
    pass


def peer_id(transport):
    return Address.parse(transport.addresses()[0]).peer_id


def test_port_and_peer_id_survive_a_restart(tmp_path):
    host = MemoryHost(tmp_path)
    (address,) = host.build(Libp2pTransport).addresses()
    assert address.startswith("/ip4/127.0.0.1/tcp/")
    assert host.build(Libp2pTransport).addresses() == [address]
    assert peer_id(MemoryHost(tmp_path).build(Libp2pTransport)) != Address.parse(address).peer_id


def test_a_stored_seed_always_gives_the_same_peer_id(tmp_path):
    host = MemoryHost(tmp_path)
    host.storage.put("ed25519-seed", bytes(range(32)))
    assert peer_id(host.build(Libp2pTransport)) == "12D3KooWA4Xop1JaT3MHxwYMkCepYsv4iPVopMXwCz5iHYdBfeSB"


def test_advertised_addresses_carry_the_peer_id(tmp_path):
    transport = MemoryHost(tmp_path).build(Libp2pTransport, advertise=["node.example.org:7400", "[2001:db8::1]:7400"])
    assert transport.addresses() == [
        f"/dns/node.example.org/tcp/7400/p2p/{peer_id(transport)}",
        f"/ip6/2001:db8::1/tcp/7400/p2p/{peer_id(transport)}",
    ]


async def test_the_binding_is_the_listeners_peer_id_also_where_the_address_has_none(echoing, dialer):
    bare, _, known = echoing.partition("/p2p/")
    channel = await dialer.dial(bare)
    assert channel.binding == b"libp2p:" + ID.from_base58(known).to_bytes()
    await channel.close()


async def test_another_peer_than_the_one_in_the_address_is_not_talked_to(echoing, dialer):
    with pytest.raises(UnavailableError, match="not the one in the address"):
        await dialer.dial(f"{echoing.partition('/p2p/')[0]}/p2p/{peer_id(dialer)}")


async def test_whoever_answers_can_neither_recognise_the_dialler_nor_link_its_calls(dialer):
    seen = asyncio.Queue()

    async def stranger(reader, writer):
        session = (await Peer().answer(TcpWire(reader, writer, asyncio.Lock()))).session
        seen.put_nowait((session.get_remote_peer().to_base58(), session.get_remote_public_key().to_bytes()))
        writer.close()

    async with await asyncio.start_server(stranger, "127.0.0.1", 0) as server:
        for _ in range(2):
            with pytest.raises(UnavailableError):
                await dialer.dial(f"127.0.0.1:{server.sockets[0].getsockname()[1]}")
    (first_id, first_key), (second_id, second_key) = await seen.get(), await seen.get()
    assert len({first_id, second_id, peer_id(dialer)}) == 3
    assert first_key != second_key


async def test_a_listener_that_offers_only_plaintext_is_offered_nothing_but_noise(dialer):
    heard = asyncio.Queue()

    async def plaintext(reader, writer):
        writer.write(b"\x13/multistream/1.0.0\n\x03na\n")
        heard.put_nowait(await reader.read())
        writer.close()

    async with await asyncio.start_server(plaintext, "127.0.0.1", 0) as server:
        with pytest.raises(UnavailableError, match="does not speak /noise"):
            await dialer.dial(f"127.0.0.1:{server.sockets[0].getsockname()[1]}")
        assert await heard.get() == b"\x13/multistream/1.0.0\n\x07/noise\n"


async def test_nothing_follows_half_a_message(listener, dialer):
    over = asyncio.Event()
    await listener.listen(lambda _: over.wait())
    channel = await dialer.dial(listener.addresses()[0])
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(channel.send(bytes(MAX_MESSAGE_BYTES)), 0.3)
    with pytest.raises(ChannelClosedError):
        await asyncio.wait_for(channel.send(b"more"), 60)
    over.set()
    await channel.close()


@pytest.mark.parametrize("address", ["/ip4/127.0.0.1/udp/1/quic-v1", "/ip4/127.0.0.1/tcp/1/p2p-circuit", "/unix/a:1"])
def test_only_whole_tcp_addresses_are_accepted(tmp_path, address):
    with pytest.raises(InvalidInputError, match=r"plugins.NAME.peers is wrong: write it as HOST:PORT"):
        MemoryHost(tmp_path).build(Libp2pTransport, peers=[address])


@given(
    st.lists(
        st.sampled_from(["/ip4/", "/dns/", "/tcp/", "/p2p/", "/p2p-circuit", "::1", ":", "80", "1" * 40]) | st.text(),
        max_size=6,
    )
)
def test_an_address_is_refused_or_survives_being_written(parts):
    for text in ("".join(parts), f"/dns/{''.join(parts)}/tcp/80"):
        address = None
        with contextlib.suppress(ValueError):
            address = Address.parse(text)
        assert address is None or Address.parse(str(address)) == address


def test_reading_the_options_imports_neither_libp2p_nor_zeroconf():
    code = "import sys, kovacs_libp2p.transport; print(sorted({'libp2p', 'zeroconf'} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"

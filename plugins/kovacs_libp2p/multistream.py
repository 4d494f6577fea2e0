"""multistream-select, for one protocol. py-libp2p's needs trio, and takes any number of names of any length."""

from typing import Any, cast

from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_libp2p.libp2p_import import BaseLibp2pError, encode_delim, read_varint_prefixed_bytes_limited
from kovacs_libp2p.wire import Pipe

_HEADER = b"/multistream/1.0.0"
_MAX_NAME_BYTES = 256
_MAX_PROPOSALS = 8


async def propose(pipe: Pipe, protocol: bytes) -> None:
    await pipe.write(encode_delim(_HEADER) + encode_delim(protocol))
    if not (await _says(pipe, _HEADER) and await _says(pipe, protocol)):
        raise not_speaking(protocol.decode())


async def insist(pipe: Pipe, protocol: bytes) -> None:
    """Decline whatever else the peer proposes."""
    await pipe.write(encode_delim(_HEADER))
    if await _says(pipe, _HEADER):
        for _ in range(_MAX_PROPOSALS):
            if await _says(pipe, protocol):
                await pipe.write(encode_delim(protocol))
                return
            await pipe.write(encode_delim(b"na"))
    raise not_speaking(protocol.decode())


async def read_prefixed(pipe: Pipe, limit: int) -> bytes:
    """A message that follows its length."""
    try:
        return await read_varint_prefixed_bytes_limited(cast(Any, pipe), limit)
    except BaseLibp2pError:
        raise not_speaking("libp2p") from None


async def _says(pipe: Pipe, name: bytes) -> bool:
    return await read_prefixed(pipe, _MAX_NAME_BYTES) == name + b"\n"


def not_speaking(protocol: str) -> ChannelClosedError:
    return ChannelClosedError("The peer does not speak {protocol}.", protocol)

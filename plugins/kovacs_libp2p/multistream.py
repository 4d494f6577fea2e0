"""multistream-select, for one protocol. py-libp2p's needs trio, and takes any number of names of any length."""

from typing import Any, cast

from kovacs_core.plugin.transport import ChannelClosedError
from kovacs_core.plugin.wording import Text
from kovacs_libp2p.libp2p_import import BaseLibp2pError, encode_delim, read_varint_prefixed_bytes_limited
from kovacs_libp2p.wire import Pipe

_HEADER = b"/multistream/1.0.0"
_MAX_NAME_BYTES = 256
_MAX_PROPOSALS = 8


async def propose(pipe: Pipe, protocol: bytes) -> None:
    await pipe.write(encode_delim(_HEADER) + encode_delim(protocol))
    if not (await _says(pipe, _HEADER) and await _says(pipe, protocol)):
        raise _disagreement(protocol)


async def insist(pipe: Pipe, protocol: bytes) -> None:
    """Decline whatever else the peer proposes."""
    await pipe.write(encode_delim(_HEADER))
    if await _says(pipe, _HEADER):
        for _ in range(_MAX_PROPOSALS):
            if await _says(pipe, protocol):
                await pipe.write(encode_delim(protocol))
                return
            await pipe.write(encode_delim(b"na"))
    raise _disagreement(protocol)


async def _says(pipe: Pipe, name: bytes) -> bool:
    try:
        return await read_varint_prefixed_bytes_limited(cast(Any, pipe), _MAX_NAME_BYTES) == name + b"\n"
    except BaseLibp2pError:
        raise ChannelClosedError(Text("The peer does not speak libp2p.")) from None


def _disagreement(protocol: bytes) -> ChannelClosedError:
    return ChannelClosedError("The peer does not speak {decode}.", protocol.decode())

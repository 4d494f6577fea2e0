"""Messages between a plugin and the same plugin on a peer's node."""

from collections.abc import Mapping

from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.peers.calls import PeerCall
from kovacs_core.node.peers.dialer import Dialer
from kovacs_core.node.peers.link import Link
from kovacs_core.node.peers.listener import Answering, Handler
from kovacs_core.node.plugins.enabled import Plugins
from kovacs_core.plugin.errors import KovacsError, LimitError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import peer_pb2 as pb
from kovacs_core.protocol.handshake import Session
from kovacs_core.protocol.stops import StopError

MAX_BYTES = 512 * 1024
PLUGIN_MESSAGE = PeerCall("plugin_message", "plugin_message", rate=None, padding=(4096, 4096))


def _message(plugin: str, content: bytes) -> pb.PluginMessage:
    if len(content) > MAX_BYTES:
        raise LimitError("A plugin's message may have {most:,} bytes. | Split it.", MAX_BYTES)
    return pb.PluginMessage(plugin=plugin, content=content)


class PluginMessages(Answering):
    def __init__(self, plugins: Plugins, dialer: Dialer) -> None:
        self._plugins = plugins
        self._dialer = dialer

    async def send(self, plugin: str, peer: str, content: bytes) -> bytes:
        async with self._dialer.connect(peer) as (link, _):
            return (await link.call(PLUGIN_MESSAGE, _message(plugin, content))).plugin_message.content

    def peer_calls(self) -> Mapping[PeerCall, Handler]:
        return {PLUGIN_MESSAGE: self._answer}

    async def _answer(self, link: Link, session: Session, frame: pb.Frame) -> None:
        message = frame.plugin_message
        receiver = self._plugins.all().get(message.plugin)
        if receiver is None:
            raise StopError(Reason.MISMATCH, Text("The plugin is not enabled there."))
        try:
            answer = _message(message.plugin, await receiver.receive(session.peer.claim.id, message.content))
        except KovacsError as error:
            raise StopError(Reason.POLICY, str(error)) from None
        await link.send(pb.Frame(plugin_message=answer))

"""Messages, what is unread, and notifications."""

import asyncio

from kovacs_core.api.calls import Calls, choice
from kovacs_core.model.message import MessageKind
from kovacs_core.model.notifications import NotificationMode
from kovacs_core.proto import inbox_pb2 as pb
from kovacs_core.wire.messages import message_of


class InboxCalls(Calls):
    async def SendMessage(self, request: pb.SendMessageRequest, context: object) -> pb.SendMessageResponse:
        kind = choice(MessageKind, request.kind, "message's kind")
        sent = await self._node.messages.send(request.id, kind, request.text, online=self._node.lifetime.is_online)
        return pb.SendMessageResponse(message=message_of(pb.UsageMessage, sent))

    async def ListMessages(self, request: pb.ListMessagesRequest, context: object) -> pb.ListMessagesResponse:
        messages = self._node.messages
        found = await asyncio.to_thread(lambda: messages.of(request.id) if request.id else messages.waiting_for_user())
        return pb.ListMessagesResponse(messages=[message_of(pb.UsageMessage, each) for each in found])

    async def ListUnread(self, request: pb.ListUnreadRequest, context: object) -> pb.ListUnreadResponse:
        return message_of(pb.ListUnreadResponse, await asyncio.to_thread(self._node.store.unread.all))

    async def MarkRead(self, request: pb.MarkReadRequest, context: object) -> pb.MarkReadResponse:
        store = self._node.store
        if request.id:
            await asyncio.to_thread(lambda: store.unread.clear(store.log.get(request.id).id))
        else:
            await asyncio.to_thread(store.unread.clear_all)
        return pb.MarkReadResponse()

    async def GetNotifications(
        self, request: pb.GetNotificationsRequest, context: object
    ) -> pb.GetNotificationsResponse:
        return pb.GetNotificationsResponse(notifications=message_of(pb.Notifications, self._node.notifier.settings))

    async def SetNotifications(
        self, request: pb.SetNotificationsRequest, context: object
    ) -> pb.SetNotificationsResponse:
        mode = choice(NotificationMode, request.mode, "mode") if request.mode else None
        await self._node.notifier.change(mode, request.language)
        return pb.SetNotificationsResponse(notifications=message_of(pb.Notifications, self._node.notifier.settings))

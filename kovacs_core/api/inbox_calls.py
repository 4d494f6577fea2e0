"""Messages, what is unread, and notifications."""

from dataclasses import dataclass

from kovacs_core.api.calls import choice
from kovacs_core.api.scopes import needs
from kovacs_core.model.access import Scope
from kovacs_core.model.message import MessageKind
from kovacs_core.model.notifications import NotificationMode
from kovacs_core.node.notifications.notifier import Notifier
from kovacs_core.node.rights.messages import MessageService
from kovacs_core.node.usage_log import UsageLog
from kovacs_core.proto import inbox_pb2 as pb
from kovacs_core.wire.messages import message_of


@dataclass(frozen=True)
class InboxCalls:
    messages: MessageService
    log: UsageLog
    notifier: Notifier

    @needs(Scope.RIGHTS)
    async def SendMessage(self, request: pb.SendMessageRequest) -> pb.SendMessageResponse:
        kind = choice(MessageKind, request.kind, "message's kind")
        return message_of(pb.SendMessageResponse, message=await self.messages.send(request.id, kind, request.text))

    @needs(Scope.LOG)
    def ListMessages(self, request: pb.ListMessagesRequest) -> pb.ListMessagesResponse:
        found = self.messages.of(request.id) if request.id else self.messages.waiting_for_user()
        return message_of(pb.ListMessagesResponse, messages=found)

    @needs(Scope.LOG)
    def ListUnread(self, request: pb.ListUnreadRequest) -> pb.ListUnreadResponse:
        return message_of(pb.ListUnreadResponse, self.log.unread())

    @needs(Scope.RIGHTS)
    def MarkRead(self, request: pb.MarkReadRequest) -> pb.MarkReadResponse:
        self.log.mark_read(request.id)
        return pb.MarkReadResponse()

    async def GetNotifications(self, request: pb.GetNotificationsRequest) -> pb.GetNotificationsResponse:
        return pb.GetNotificationsResponse(notifications=message_of(pb.Notifications, self.notifier.settings))

    async def SetNotifications(self, request: pb.SetNotificationsRequest) -> pb.SetNotificationsResponse:
        mode = choice(NotificationMode, request.mode, "mode") if request.mode else None
        await self.notifier.change(mode, request.language)
        return pb.SetNotificationsResponse(notifications=message_of(pb.Notifications, self.notifier.settings))

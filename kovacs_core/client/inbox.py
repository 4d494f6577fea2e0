"""The client's calls for messages, what is unread, and notifications."""

from kovacs_core.client.connection import Connection
from kovacs_core.model.message import Message, MessageKind, Unread
from kovacs_core.model.notifications import NotificationMode, Notifications
from kovacs_core.plugin.errors import InvalidInputError, suggest
from kovacs_core.proto import inbox_pb2 as pb
from kovacs_core.wire.enums import to_number
from kovacs_core.wire.messages import value_of


class InboxClient:
    _connection: Connection

    def send_message(self, usage_id: str, kind: MessageKind | str, text: str) -> Message:
        """Ask about or object to a usage of your data, or answer its owner. An objection also places a hold.

        The result's `state` says whether it has arrived. If not, the node keeps trying.
        """
        if kind not in list(MessageKind):
            raise InvalidInputError("There is no kind of message {kind!r}. {hint}", kind, suggest(kind, MessageKind))
        request = pb.SendMessageRequest(id=usage_id, kind=to_number(MessageKind(kind)), text=text)
        return value_of(Message, self._connection.call(self._connection.stub.SendMessage, request).message)

    def messages(self, usage_id: str = "") -> list[Message]:
        """A usage's messages, oldest first. Without a usage: those that wait for you to answer or read them."""
        response = self._connection.call(self._connection.stub.ListMessages, pb.ListMessagesRequest(id=usage_id))
        return [value_of(Message, each) for each in response.messages]

    def unread(self) -> Unread:
        """The usages of your data, and those with a new message, that you have not marked as read."""
        return value_of(Unread, self._connection.call(self._connection.stub.ListUnread, pb.ListUnreadRequest()))

    def mark_read(self, usage_id: str = "") -> None:
        """Mark one usage as read, or all of them."""
        self._connection.call(self._connection.stub.MarkRead, pb.MarkReadRequest(id=usage_id))

    def notifications(self) -> Notifications:
        """When the node shows desktop notifications, and why the last one failed."""
        response = self._connection.call(self._connection.stub.GetNotifications, pb.GetNotificationsRequest())
        return value_of(Notifications, response.notifications)

    def set_notifications(self, mode: NotificationMode | None = None, *, language: str = "") -> Notifications:
        """Choose when desktop notifications are shown, or in which language."""
        request = pb.SetNotificationsRequest(mode=to_number(mode and NotificationMode(mode)), language=language)
        response = self._connection.call(self._connection.stub.SetNotifications, request)
        return value_of(Notifications, response.notifications)

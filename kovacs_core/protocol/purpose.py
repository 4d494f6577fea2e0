"""What a consumer asks for, and the limits that let it fit an entry."""

from dataclasses import dataclass, replace

from kovacs_core.model.selection import is_answer_to
from kovacs_core.model.stated import without_on_behalf_of
from kovacs_core.model.usage import Kind
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import MAX_NAME_BYTES, datum_name
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import entry_pb2 as pb
from kovacs_core.protocol.stops import ViolationError
from kovacs_core.wire.enums import from_number, to_number

MAX_JUSTIFICATION_BYTES = 2048
MAX_TOOL_BYTES = 128
MAX_DATA = 32
MAX_NAMES_BYTES = 1700
"""With the other limits and the encoding's overhead, this fills the largest entry."""


@dataclass(frozen=True)
class Purpose:
    data: tuple[str, ...]
    justification: str
    tool: str = ""
    kind: Kind = Kind.DIRECT

    @classmethod
    def of(cls, message: pb.Purpose) -> "Purpose":
        try:
            return cls(tuple(message.data), message.justification, message.tool, from_number(Kind, message.kind))
        except ValueError:
            raise ViolationError(Text("an unknown access kind")) from None

    def message(self) -> pb.Purpose:
        return pb.Purpose(data=self.data, justification=self.justification, tool=self.tool, kind=to_number(self.kind))

    def answers(self, asked: "Purpose") -> bool:
        """Whether this is that request, with the columns filled in where it left them to the owner."""
        is_alike = len(self.data) == len(asked.data) and replace(self, data=asked.data) == asked
        return is_alike and all(map(is_answer_to, self.data, asked.data))

    def check(self) -> None:
        if not self.justification.strip():
            raise InvalidInputError(Text("The justification is empty. | Tell the owner why you need the data."))
        if not self.data:
            raise InvalidInputError(Text("The request names no datum. | Name at least one."))
        justification, tool, names = (
            len(each.encode()) for each in (self.justification, self.tool, "".join(self.data))
        )
        if justification > (limit := MAX_JUSTIFICATION_BYTES):
            if line := justification - len(without_on_behalf_of(self.justification).encode()):
                raise InvalidInputError(
                    "Beside the line that says for whom you ask, the justification has room for {room:,} bytes, "
                    "and has {size:,}. | Shorten it.",
                    limit - line,
                    justification - line,
                )
            raise InvalidInputError(
                "The justification has {justification:,} bytes, and the limit is {limit:,}. | Shorten it.",
                justification,
                limit,
            )
        if tool > (limit := MAX_TOOL_BYTES):
            raise InvalidInputError(
                "The tool's name has {tool:,} bytes, and the limit is {limit:,}. | Shorten it.", tool, limit
            )
        if len(self.data) > (limit := MAX_DATA):
            raise InvalidInputError(
                "The request names {count:,} data, and the limit is {limit:,}. | Split the request.",
                len(self.data),
                limit,
            )
        if names > (limit := MAX_NAMES_BYTES):
            raise InvalidInputError(
                "The data names have {names:,} bytes, and the limit is {limit:,}. | Split the request.", names, limit
            )
        if len(set(self.data)) < len(self.data) or any(datum_name(name) != name for name in self.data):
            raise InvalidInputError(Text("The data names must differ, and be in Unicode's form NFC."))

    def clipped(self) -> "Purpose":
        """As much of a refused request as is worth keeping."""
        return Purpose(
            tuple(name[:MAX_NAME_BYTES] for name in self.data[:MAX_DATA]),
            self.justification[:MAX_JUSTIFICATION_BYTES],
            self.tool[:MAX_TOOL_BYTES],
            self.kind,
        )

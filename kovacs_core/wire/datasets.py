"""Between a dataset and its message. Its columns have an order, which a protobuf map would lose."""

from typing import Any

from kovacs_core.model.dataset import Dataset
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.proto import datasets_pb2 as pb
from kovacs_core.wire.enums import from_number, to_number


def dataset_message(dataset: Dataset) -> pb.Dataset:
    columns = [pb.Column(name=name, type=to_number(kind)) for name, kind in dataset.columns.items()]
    fields: dict[str, Any] = vars(dataset) | {"columns": columns}
    return pb.Dataset(**fields)


def dataset_from(message: pb.Dataset) -> Dataset:
    columns = {column.name: from_number(ColumnType, column.type) for column in message.columns}
    return Dataset(
        name=message.name,
        title=message.title,
        columns=columns,
        audience=tuple(message.audience),
        time=message.time,
        providers=tuple(message.providers),
        needs_purpose=message.needs_purpose,
        purposes=tuple(message.purposes),
        managers=message.managers,
        own_sources=message.own_sources or not message.HasField("own_sources"),
    )

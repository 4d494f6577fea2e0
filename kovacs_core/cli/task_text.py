"""Tasks to delete, in words."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from kovacs_core.model.deletion import DeletionTask
from kovacs_core.model.rights import Petition, Right, RightsState
from kovacs_core.model.usage import Role, Usage
from kovacs_core.plugin.errors import StateError

if TYPE_CHECKING:
    from kovacs_core.client import Client

_CAUSES = {
    "erased": "the usage was erased",
    "expired": "the purpose allows no longer keeping",
    "objected": "the owner has objected",
}


def task_lines(task: DeletionTask) -> Iterator[str]:
    """Print them one by one, so that a line break in a place cannot pose as another line."""
    yield f"Task {task.id[:8]}: delete the data of {task.owner}"
    yield f"  Why    {_CAUSES.get(task.cause, task.cause)} ({task.since})"
    yield from (f"  What   {name}" for name in task.data)
    yield from (f"  From   {place}" for place in task.places or ["wherever you saved them; your node was not told"])
    if task.tool:
        yield f"  Tool   {task.tool}"


def left_to_delete(client: "Client", usage: Usage, petition: Petition) -> list[str]:
    """What a consumer has to do now that it has erased a usage, or asked for that."""
    if usage.role is not Role.CONSUMER or petition.right is not Right.ERASURE or petition.withdrawn:
        return []
    if petition.state is not RightsState.DONE:
        return ["Once it is erased, `kovacs deletions list` shows what you have to delete from your own files."]
    # Nothing ties a task to its usage any more. Another one for the same data is just as due.
    with contextlib.suppress(StateError):  # The running node is older than this command.
        wanted = usage.counterpart, tuple(usage.data), "erased"
        if tasks := [each for each in client.deletion_tasks() if (each.owner, each.data, each.cause) == wanted]:
            ids = " ".join(each.id[:8] for each in tasks)
            return [*(line for each in tasks for line in task_lines(each)), f"Then run `kovacs deletions done {ids}`."]
    return []

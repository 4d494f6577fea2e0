"""Objections, and tasks to delete."""

from dataclasses import dataclass

from kovacs_core.node.deletions.objections import Objections
from kovacs_core.node.deletions.tasks import DeletionTasks
from kovacs_core.node.reports.files import ReportFiles


@dataclass(frozen=True)
class DeletionCalls:
    objections: Objections
    tasks: DeletionTasks
    files: ReportFiles

    def ListObjections(self, request: object) -> None:
        raise NotImplementedError

    def DecideObjection(self, request: object) -> None:
        raise NotImplementedError

    def ListDeletionTasks(self, request: object) -> None:
        raise NotImplementedError

    def FinishDeletionTasks(self, request: object) -> None:
        raise NotImplementedError

    def NotePlace(self, request: object) -> None:
        raise NotImplementedError

"""Where delivered data were saved, and what has to be deleted there."""

from kovacs_core.store.database import Part


class DeletionTaskStore(Part):
    pass

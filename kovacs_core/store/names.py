"""The people and tools that the log names. Both queries read an index alone."""

from kovacs_core.model.names import Named
from kovacs_core.store.database import Part


class LoggedNames(Part):
    def people(self) -> list[Named]:
        """Each id with every name that it has had, the latest first."""
        sql = """SELECT counterpart, counterpart_name FROM usages GROUP BY counterpart, counterpart_name
            ORDER BY counterpart, max(seq) DESC"""
        return [Named(*row) for row in self._db.run(sql)]

    def tools(self) -> list[str]:
        return [tool for (tool,) in self._db.run("SELECT DISTINCT tool FROM usages WHERE tool != '' ORDER BY tool")]

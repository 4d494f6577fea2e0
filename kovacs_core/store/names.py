"""The people and tools that the log names. Each query reads an index alone."""

from kovacs_core.model.names import Named
from kovacs_core.model.stated import on_behalf_of_in
from kovacs_core.store.database import Part


class LoggedNames(Part):
    def people(self) -> list[Named]:
        """Each id with every name that it has had, the latest first."""
        sql = """SELECT counterpart, counterpart_name FROM usages GROUP BY counterpart, counterpart_name
            ORDER BY counterpart, max(seq) DESC"""
        return [Named(*row) for row in self._db.run(sql)]

    def asked_for(self) -> list[str]:
        """Those on whose behalf a tool has said that it asks."""
        sql = """SELECT DISTINCT substr(justification, 1, instr(justification, char(10))) FROM usages
            WHERE justification GLOB 'On behalf of: *'"""
        return [person for (line,) in self._db.run(sql) if (person := on_behalf_of_in(line))]

    def tools(self) -> list[str]:
        return [tool for (tool,) in self._db.run("SELECT DISTINCT tool FROM usages WHERE tool != '' ORDER BY tool")]

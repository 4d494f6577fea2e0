"""The owner's rules."""

from dataclasses import replace

from kovacs_core.model.policy import Rule
from kovacs_core.proto import rights_pb2 as pb
from kovacs_core.store.database import Part
from kovacs_core.wire.messages import message_of, value_of


class Rules(Part):
    def all(self) -> tuple[Rule, ...]:
        rows = self._db.run("SELECT number, rule FROM rules ORDER BY number")
        return tuple(replace(value_of(Rule, pb.Rule.FromString(raw)), number=number) for number, raw in rows)

    def add(self, rule: Rule) -> Rule:
        raw = message_of(pb.Rule, rule).SerializeToString()
        return replace(rule, number=self._db.value("INSERT INTO rules (rule) VALUES (?) RETURNING number", raw))

    def remove(self, number: int) -> bool:
        return bool(self._db.run("DELETE FROM rules WHERE number = ? RETURNING 1", number))

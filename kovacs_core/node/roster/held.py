"""The rosters that a node holds, and their place in its store."""

import contextlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from kovacs_core.model.roster import Roster
from kovacs_core.node.roster.choice import Choice, Signers, choose
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.protocol import roster_table
from kovacs_core.protocol.roster import Head, SignedRoster
from kovacs_core.store.items import Items

_HEAD, _TABLE = "head ", "table "


@dataclass(frozen=True)
class Held:
    signers: Signers
    heads: tuple[Head, ...] = ()
    tables: Mapping[bytes, SignedRoster] = field(default_factory=dict, repr=False)
    """By the table's hash, with any head that names it. Only a twin may lack its table."""

    @classmethod
    def load(cls, items: Items, signers: Signers) -> Self:
        """Blocks. What cannot be read is passed over, and comes again from a peer."""
        heads, tables = [], {}
        for raw in items.items(_HEAD).values():
            with contextlib.suppress(KovacsError):
                heads.append(head := Head.from_bytes(raw))
                if head.table_hash not in tables and head.names(table := items.get(_name(head)) or b""):
                    tables[head.table_hash] = SignedRoster(head, table, roster_table.unpack(table))
        return cls(signers, tuple(heads), tables)

    def save(self, items: Items) -> None:
        """Blocks. The caller has begun a transaction."""
        wanted = {f"{_HEAD}{number}": each.raw for number, each in enumerate(self.choice.heads)}
        wanted |= {_name(each): self.tables[each.table_hash].table for each in self.choice.with_tables}
        stored = items.items(_HEAD) | items.items(_TABLE)
        for key in stored.keys() - wanted.keys():
            items.delete(key)
        for key, value in wanted.items():
            if stored.get(key) != value:
                items.put(key, value)

    @cached_property
    def choice(self) -> Choice:
        choice = choose(self.heads, self.signers)
        # A twin has no table. It cannot move up when the key of the other is replaced.
        if lacking := {each.digest for each in choice.with_tables if self._lacks_table(each)}:
            return replace(self, heads=tuple(each for each in self.heads if each.digest not in lacking)).choice
        return choice

    @cached_property
    def approved(self) -> Roster | None:
        return self.signed(head).roster if (head := self.choice.approved) else None

    @cached_property
    def latest(self) -> Roster | None:
        if (head := self.choice.latest) == self.choice.approved:
            return self.approved
        return self.signed(head).roster if head else None

    def signed(self, head: Head) -> SignedRoster:
        return replace(self.tables[head.table_hash], head=head)

    def lacks_tables_of(self, heads: Collection[Head]) -> list[Head]:
        """Those among them that would count."""
        wanted = choose([*self.choice.heads, *heads], self.signers).passed_on
        return [each for each in wanted if self._lacks_table(each)]

    def with_more(self, heads: Collection[Head], *rosters: SignedRoster) -> Self:
        tables = {**self.tables, **{each.head.table_hash: each for each in rosters}}
        choice = replace(self, heads=(*self.choice.heads, *heads), tables=tables).choice
        if choice == self.choice:
            return self
        kept = {each.table_hash: tables[each.table_hash] for each in choice.with_tables}
        return replace(self, heads=tuple(choice.heads), tables=kept)

    def _lacks_table(self, head: Head) -> bool:
        """With another size, it is a table that no other node could fetch."""
        return (held := self.tables.get(head.table_hash)) is None or len(held.table) != head.table_size


def _name(head: Head) -> str:
    return _TABLE + head.table_hash.hex()

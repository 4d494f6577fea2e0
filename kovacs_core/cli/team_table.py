"""The file of `kovacs request --table`."""

import contextlib
import io
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import BinaryIO

from kovacs_core.cli.destination import note_place, require_table_file
from kovacs_core.cli.output import warn
from kovacs_core.cli.request_options import first_few
from kovacs_core.cli.rewriting import can_be_rewritten, rewriting
from kovacs_core.cli.saving import saving
from kovacs_core.client import Client
from kovacs_core.client.shown_names import known_agreement
from kovacs_core.export.table import OwnerRows, owners_in, rows_metadata, write_csv, write_parquet
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.rights import Right
from kovacs_core.model.selection import Selection
from kovacs_core.model.usage import Role, Usage, UsageFilter
from kovacs_core.plugin.errors import KovacsError, StateError


class TableFile:
    """One file for all owners' rows. Answers may come in while another thread writes it."""

    def __init__(
        self,
        path: Path,
        dataset: Dataset,
        selection: Selection,
        owners: Sequence[str],
        unasked: Iterable[str] = (),
        *,
        is_repeat: bool,
    ) -> None:
        """`unasked` belong in the table, and cannot be asked. Its metadata names them as missing."""
        self.file = path.expanduser()
        require_table_file(self.file)
        self.is_written = False
        self.taken_out: dict[str, str] = {}
        """Owners whose rows came and must not be written any more, each with the reason."""
        self._columns = {name: dataset.columns[name] for name in selection.columns or dataset.columns}
        self._selection = selection
        self._owners = owners
        self._unasked = list(unasked)
        self._lock = threading.Lock()
        self._usages: dict[str, Usage] = {}
        self._rows: dict[str, bytes] = {}
        self._noted: set[str] = set()
        self._earlier = owners_in(self.file) if is_repeat and can_be_rewritten(self.file) else set()
        """Those who have rows in the file that this request replaces."""
        self._unheard = self._earlier & {*owners}
        self._has_withheld_rows = False
        """Whether that earlier file has any."""
        self._changed: Callable[[], None] = lambda: None

    def path(self, owner: str, name: str) -> Path:
        return self.file

    @contextlib.contextmanager
    def open(self, client: Client, owner: str, name: str, usage: Usage) -> Iterator[BinaryIO]:
        yield (buffer := io.BytesIO())
        with self._lock:
            self._usages[owner], self._rows[owner] = usage, buffer.getvalue()

    @contextlib.contextmanager
    def filling(self, client: Client) -> Iterator[None]:
        """Meanwhile, the file follows each answer."""
        with rewriting(self.file, lambda: self.write_so_far(client)) as self._changed:
            yield

    def heard_of(self, owner: str, *, is_withheld: bool = False) -> None:
        """The owner has delivered, will not, or is waited for."""
        with self._lock:
            self._unheard.discard(owner)
            self._has_withheld_rows |= is_withheld and owner in self._earlier
        self._changed()

    def write_so_far(self, client: Client) -> str:
        """Return what to tell. An earlier file stays until its owners' kept rows have been picked up again."""
        if self._unheard and not self._has_withheld_rows:
            return ""
        missing = self.write(client)
        return "" if missing is None else self.summary(missing)

    def summary(self, missing: Sequence[str]) -> str:
        text = f"Wrote {self.file} with {len(self._owners) - len(missing):,} of {len(self._owners):,} owners."
        return f"{text} Missing: {first_few(missing)}" if missing else text

    def write(self, client: Client) -> list[str] | None:
        """Return who is missing, or None if there is nothing to write."""
        self._take_out_withheld(client)
        with self._lock:
            usages = {owner: self._usages[owner] for owner in self._owners if owner in self._usages}
            rows = [OwnerRows(owner, self._rows[owner]) for owner in usages]
        if not (rows or self.is_written or self._has_withheld_rows):
            return None
        if unnoted := {each.id for each in usages.values()} - self._noted:
            note_place(client, unnoted, self.file)
            self._noted |= unnoted
        missing = [owner for owner in self._owners if owner not in usages]
        with saving(self.file) as file:
            if self.file.suffix.lower() == ".csv":
                write_csv(file, self._columns, rows)
            else:
                metadata = rows_metadata(self._selection, usages.values(), missing + self._unasked)
                write_parquet(file, self._columns, rows, metadata)
        if lost := sorted(self._earlier - usages.keys()):
            warn(f"{self.file} had rows that it has no longer, of {first_few(lost)}")
        self._earlier, self.is_written = set(), True
        return missing

    def _take_out_withheld(self, client: Client) -> None:
        """The rows may be days old. Writing them again must not undo a deletion."""
        with self._lock:
            usages = dict(self._usages)
        if not usages:
            return
        try:
            reasons = _withheld(client, usages.values())
        except KovacsError as error:
            warn(f"Your node cannot say whether anyone has objected or erased meanwhile. {error}")
            return
        with self._lock:
            for owner, usage in usages.items():
                if reason := reasons.get(usage.id):
                    self.taken_out[owner] = f"The rows of {owner} came, but are not in the table. {reason}"
                    self._has_withheld_rows |= owner in self._earlier
                    del self._usages[owner], self._rows[owner]


def _withheld(client: Client, usages: Iterable[Usage]) -> dict[str, str]:
    """By usage, why its rows must go."""
    by_id, now = {each.id: each for each in usages}, datetime.now(UTC)
    since = min(each.time for each in by_id.values()) - timedelta(seconds=1)
    logged = {each.id for each in client.usages(UsageFilter(role=Role.CONSUMER, since=since))}
    reasons = dict.fromkeys(by_id.keys() - logged, "The usage has been erased or corrected meanwhile.")
    for purpose in known_agreement(client).purposes:
        for usage in by_id.values():
            if purpose.keep_days and purpose.name in usage.purposes and (now - usage.time).days >= purpose.keep_days:
                reasons[usage.id] = "The time for which the purpose lets you keep them is over."
    for petition in client.petitions():
        if petition.right is Right.ERASURE and not (petition.mine or petition.withdrawn):
            reasons[petition.usage_id] = "They have asked to erase the usage meanwhile."
    with contextlib.suppress(StateError):  # A released node lists no objections.
        reasons |= {each.usage_id: "They have objected meanwhile." for each in client.objections()}
    return reasons

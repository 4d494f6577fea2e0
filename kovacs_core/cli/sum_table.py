"""The file of `kovacs sum --table`."""

from collections.abc import Callable, Sequence
from pathlib import Path

from kovacs_core.cli.destination import require_table_file
from kovacs_core.cli.request_options import first_few
from kovacs_core.cli.rewriting import rewriting
from kovacs_core.cli.saving import saving
from kovacs_core.client import Client
from kovacs_core.client.sums import ask_for_sums, purpose_name
from kovacs_core.export.table import sums_metadata, write_sums_csv, write_sums_parquet
from kovacs_core.model.statistic import Period
from kovacs_core.model.sum import MissingMember, SumProgress, TeamSum
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.proto.sums_pb2 import SumRequest

_NOT_READY = "The sum is not ready yet."


class SumFile:
    """A row for each team and period. Sums may finish while another thread writes it."""

    def __init__(self, path: Path, client: Client, request: SumRequest, *, is_repeat: bool) -> None:
        self.path = path.expanduser()
        require_table_file(self.path)
        self._client = client
        self._request = request
        self._purpose = purpose_name(client._connection, request.purpose)
        self._replaces_earlier = is_repeat and self.path.exists()
        self._members: dict[tuple[str, str], Sequence[str]] = {}
        if request.wait and (roster := client.roster()):
            teams = [roster.team_named(team) for team in request.teams]
            periods = [str(Period.parse(period)) for period in request.periods]
            self._members = {(team, period): roster.teams[team] for team in teams for period in periods}
        self._finished: dict[tuple[str, str], TeamSum] = {}
        self._waiting: set[tuple[str, str]] = set()

    def fill(self, on_progress: Callable[[SumProgress], None]) -> list[tuple[TeamSum, KovacsError | None]]:
        """As `ask_for_sums`. Meanwhile, the file follows each sum that finishes."""
        with rewriting(self.path, self._write_so_far) as changed:

            def note_progress(progress: SumProgress) -> None:
                on_progress(progress)
                if progress.waits_for and (key := (progress.team, progress.period)) not in self._waiting:
                    self._waiting.add(key)
                    changed()

            def note_sum(finished: TeamSum) -> None:
                self._finished[finished.team, finished.period] = finished
                changed()

            return ask_for_sums(self._client._connection, self._request, note_progress, note_sum)

    def _write_so_far(self) -> str:
        """Return what to tell. An earlier file stays until the sums that need no waiting have been made again."""
        sums = self._finished.copy()
        unready = sorted(self._members.keys() - sums.keys())
        if not sums or (self._replaces_earlier and not self._waiting.issuperset(unready)):
            return ""
        statistic, totals = next(iter(sums.values())).statistic, sum(each.total is not None for each in sums.values())
        for key in unready:  # Without a total, the file lacks the whole team.
            missing = tuple(MissingMember(member, "waiting", _NOT_READY) for member in self._members[key])
            sums[key] = TeamSum(statistic, *key, missing=missing, problem=_NOT_READY)
        self.write([sums[key] for key in sorted(sums)])
        text = f"Wrote {self.path} with {totals:,} of {len(sums):,} totals."
        return f"{text} Not ready: {first_few([' '.join(key) for key in unready])}" if unready else text

    def write(self, sums: Sequence[TeamSum]) -> None:
        with saving(self.path) as file:
            if self.path.suffix.lower() == ".csv":
                write_sums_csv(file, sums)
            else:
                write_sums_parquet(file, sums, sums_metadata(sums, self._purpose))

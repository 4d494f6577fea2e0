"""People and data, as a notice names them. Both come from peers."""

from collections.abc import Mapping, Sequence

from kovacs_core.language.log_words import period_words
from kovacs_core.model.dataset import Dataset
from kovacs_core.model.selection import dataset_of
from kovacs_core.model.stated import contribution_in
from kovacs_core.plugin.text import printable
from kovacs_core.plugin.wording import Text


def person(vouched_name: str, person_id: str) -> str:
    return printable(vouched_name or person_id)[:60]


def titles(data: Sequence[str], datasets: Mapping[str, Dataset], *, with_files: bool = False) -> str:
    """Each dataset by its title. A headline names no file."""
    found = {name: dataset_of(name, datasets) for name in data}
    if contribution := contribution_in(data):
        title = printable(dataset.title)[:80] if (dataset := found[data[0]]) else Text("your data")
        return Text("a masked figure from {data} for {period}", title, period_words(contribution.period))
    if not (with_files or all(found.values())):
        return Text("your data")
    shown = dict.fromkeys(dataset.title if dataset else name for name, dataset in found.items())
    return printable(", ".join(shown))[: 300 if with_files else 80]

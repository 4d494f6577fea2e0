"""Looking into one source for its owner: what it holds, which heading may fit each column, and what would leave."""

from dataclasses import replace

from kovacs_core.common.loader import Catalogue
from kovacs_core.common.secret_options import secret_names
from kovacs_core.model.dataset import Connected, Dataset, SourceTrial
from kovacs_core.plugin.connection import AmbiguousError, Outline, Reading
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.plugin.names import folded
from kovacs_core.rows.gathering import Gathered, columns_of, connection_of, gather

PREVIEW_ROWS = 50


def try_source(owner: str, dataset: Dataset, source: Connected) -> SourceTrial:
    outline, gathered = None, Gathered()
    try:
        outline = connection_of(source).outline(Reading(owner, source.location, columns_of(dataset, source)))
        source = _with_guesses(dataset, source, outline) if outline else source
        gather(owner, dataset, [source], gathered, {})
    except KovacsError as error:
        return SourceTrial(source, outline, error.question if isinstance(error, AmbiguousError) else None, str(error))
    assert gathered.rows  # noqa: S101
    first_rows = gathered.rows.first(PREVIEW_ROWS)
    return SourceTrial(source, outline, notes=tuple(gathered.notes), rows=gathered.rows.count, first_rows=first_rows)


def secret_options(kind: str) -> list[str]:
    return secret_names(Catalogue().get(kind, "connection").connection_class().options_type)


def _with_guesses(dataset: Dataset, source: Connected, outline: Outline) -> Connected:
    """Each column gets a heading, spelt as the outline does, or stays empty."""
    offered = [each.heading for each in outline.offered]
    spellings = {folded(each): each for each in offered}
    headings = {
        name: heading if heading in offered else spellings.get(folded(heading), heading)
        for name, heading in source.headings.items()
        if name not in source.empty
    }
    for name in dataset.columns:
        guess = outline.guesses.get(name)
        if guess and name not in {*headings, *source.empty} and guess not in headings.values():
            headings[name] = guess
    return replace(source, headings=headings, empty=tuple(name for name in dataset.columns if name not in headings))

"""Anchors whose keys a company has withdrawn. They vouch for nothing, whatever date a signature bears."""

from collections.abc import Collection, Iterable
from typing import Any

from kovacs_core.plugin.identity import Identity


def standing(scheme: type[Identity[Any]], anchors: Iterable[bytes], withdrawn: Collection[str]) -> list[bytes]:
    """Those of the anchor files that hold no withdrawn key."""
    return [each for each in anchors if not (withdrawn and set(scheme.keys_in(each) or ()) & set(withdrawn))]

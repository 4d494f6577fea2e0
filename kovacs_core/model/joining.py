"""What joining a company would mean for a node that exists already."""

from dataclasses import dataclass

from kovacs_core.model.company import CompanyProfile


@dataclass(frozen=True)
class JoiningReview:
    id: str
    company: CompanyProfile
    is_update: bool = False
    """The file is of the node's own company and council, so there is nothing to join."""
    leaves_council: bool = False
    signs_in: bool = False
    warnings: tuple[str, ...] = ()
    """Whom the node would stop trusting, and whom it would trust instead."""
    changes: tuple[str, ...] = ()

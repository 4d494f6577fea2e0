"""A company whose people have joined with a countersigned profile, and whose council's node keeps its record."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from kovacs_core.cli.demo.company import Company, Person
from kovacs_core.node.council.keys import CouncilKeys
from kovacs_core.node.council.signatures import Signatures
from kovacs_core.node.create import create_joined_node
from kovacs_core.plugin.ports import free_port
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.profile.load import load_profile
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from tests.support.council import COUNCIL, COUNCIL_KEY, countersigned, naming, next_version

SETTINGS = {"council.checkpoint_seconds": 0.5, "policy.default": "allow"}


@dataclass(frozen=True)
class Witnessed:
    company: Company
    council: Person
    people: list[Person]
    """Without the council."""
    bundle: ProfileBundle
    """Signed and countersigned with the keys of `tests/support/council.py`."""
    url: str
    folder: Path
    """Of the record."""


def give_council_keys(person, bundle=None):
    """As if its node had made them, and had countersigned the bundle."""
    with contextlib.closing(Store.open(Home.find(person.home))) as store:
        CouncilKeys(store).keep(COUNCIL_KEY, COUNCIL)
        Signatures(store).keep_keys(COUNCIL)
        if bundle:
            Signatures(store).keep(bundle.countersigned)


def witnessed_company(make_company, *names, profile="local", signed="", settings=None, url="", start=True, **options):
    """`signed` is more TOML for the company's profile, and `settings` are everyone's own.

    The profile names `url` as the record's address, if given. The council is hired last, which decides its server.
    """
    listen = f"127.0.0.1:{free_port()}"
    bundle = countersigned(
        next_version(None, naming(f'extends = "{profile}"\n{signed}', record=url or f"http://{listen}"))
    )

    def join(home, person, _, own):
        create_joined_node(home, CompanyLayer.to_join(bundle), person, own, {})
        return load_profile(home)

    with mock.patch("kovacs_core.cli.demo.company.create_node", join):
        company = make_company(
            *names, "council", profile=profile, settings=SETTINGS | (settings or {}), start=False, **options
        )
    *people, council = company.people
    council.run("profile", "set", f"council.record_listen={listen}")
    give_council_keys(council, bundle)
    if start:
        company.start()
    return Witnessed(company, council, people, bundle, f"http://{listen}", council.home / "record")

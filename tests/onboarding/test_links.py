"""Links, across changes of keys and with a council."""

from dataclasses import replace

import pytest

from kovacs_core.onboarding.joining import open_link
from kovacs_core.onboarding.links import Link, link_to
from kovacs_core.plugin.errors import InvalidInputError, RefusedError
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from tests.support.council import COUNCIL, COUNCIL_KEY, NOW_MS, countersigned, key, naming, next_version, replaced
from tests.support.joining import KEY, SETTINGS, signed
from tests.support.static_site import serving


@pytest.fixture
def site(tmp_path):
    """A company's first two versions, and a function that opens a link while the server has some bundle."""
    with serving(tmp_path) as url:
        first = ProfileBundle.of(signed(url=f"{url}/profile"))
        second = replace(first, latest=signed(naming(), first.latest, url=f"{url}/profile"))

        def follow(link, served):
            (tmp_path / "profile").write_text(served.text())
            return open_link(link)

        yield first, countersigned(second), follow


def test_old_links_work_after_both_sides_have_changed_their_keys(site):
    first, second, follow = site
    third = countersigned(next_version(second, naming(), key(1), replaced(first.company, KEY, key(1))))
    third = third.with_council(key(2), replaced(COUNCIL, COUNCIL_KEY, key(2)), NOW_MS)
    link = link_to(second)
    assert link == link_to(replace(second, countersigned=None))  # The company can print it before the council signs.
    for typed in (link_to(first), link, f" <{link.upper().replace('PROFILE', 'profile')}>.\n"):
        assert follow(typed, third).signed == third.latest


def test_a_link_with_a_council_needs_that_councils_countersignature(site):
    first, second, follow = site
    other = KeyHistory.begin(Side.COUNCIL, [public_of(key(3))])
    puppet = countersigned(next_version(first, naming(council=other)), key(3), other)
    for served in (
        first,
        replace(second, countersigned=None),
        ProfileBundle.of(signed(SETTINGS, second.latest)),
        puppet,
    ):
        with pytest.raises(RefusedError, match="names a works council that has not countersigned"):
            follow(link_to(second), served)


def test_no_link_that_is_cut_off_passes_for_a_whole_one(site):
    link = link_to(site[1])
    assert Link.parse(link).council == COUNCIL.fingerprints[-1]
    for length in range(len(link)):
        with pytest.raises(InvalidInputError, match="not the whole link"):
            Link.parse(link[:length])

"""Which versions lend and withdraw anchors once there is a council, and after either side has changed its keys."""

import io
from itertools import permutations

import pytest

from kovacs_core.evidence.trust import UNCHECKED, WITHDRAWN, Trust
from kovacs_core.evidence.verifier import Verifier
from kovacs_core.plugin.errors import InvalidInputError, RefusedError
from kovacs_core.plugin.wording import code_of
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from kovacs_core.protocol.signed_profile import SignedProfile
from tests.plugins.idp.support import new_issuer
from tests.support.council import COUNCIL, COUNCIL_KEY, NOW_MS, countersigned, key, naming, next_version, replaced
from tests.support.issuing import Authority
from tests.support.joining import KEY, OTHER_KEY
from tests.support.people import card_of, friends


@pytest.fixture(scope="module")
def authorities(tmp_path_factory):
    """The company's old authority, its new one, and one that the employer keeps from the council."""
    return [Authority(new_issuer(tmp_path_factory.mktemp("issuer"))) for _ in range(3)]


def approved(bundle, authority, **options):
    return countersigned(next_version(bundle, naming(authority.settings), **options))


def withdrawing(bundle, authority, stolen, by=KEY):
    version = SignedProfile.sign(by, naming(authority.settings), "", bundle.latest, NOW_MS, [stolen.fingerprint])
    return ProfileBundle(version, bundle.company, bundle.countersigned)


def bare(bundle):
    return ProfileBundle.of(bundle.latest)


def verify(authority, carried, *bundles):
    evidence = authority.exchange.evidence(profile=carried.latest.raw if carried else b"")
    report = Verifier([each.text().encode() for each in bundles]).verify(io.BytesIO(evidence))
    assert (report.verdict, report.owner.verified, report.consumer.verified) == ("delivered", True, True)
    return report


def refusal(*arguments, code=UNCHECKED):
    with pytest.raises(RefusedError) as caught:
        verify(*arguments)
    assert (code_of(caught.value), "forged" in str(caught.value)) == (code, False)
    return str(caught.value)


def test_countersigned_versions_lend_and_so_do_those_from_before_the_council(authorities):
    old, new, _ = authorities
    before = next_version(None, old.settings)
    first = approved(before, old)
    latest = approved(first, new)
    assert "before there was a council" in verify(old, before, latest).consumer.vouched_by[0]
    for authority, carried in (old, first), (new, latest), (new, None):
        assert f"{COUNCIL.fingerprints[-1]} countersigned it" in verify(authority, carried, latest).owner.vouched_by[0]


def test_a_version_that_the_council_has_not_signed_lends_nothing_in_any_form(authorities):
    old, new, secret = authorities
    first = approved(None, old)
    alone = next_version(first, naming(secret.settings))
    later = approved(alone, new)
    for given in [alone], [later], [first, bare(alone)], [bare(alone), first], [alone, later]:
        assert "no countersignature by the council for version 2" in refusal(secret, alone, *given)
        refusal(secret, None, *given)
    (seen,) = verify(old, None, alone).anchors
    assert ("its keys do not count" in seen.description, secret.fingerprint in seen.description) == (True, False)
    verify(secret, alone, first, countersigned(alone))
    assert "your file holds no countersignature" in verify(secret, alone, bare(alone)).consumer.vouched_by[0]


def test_a_rewritten_past_does_not_count_as_from_before_the_council(authorities):
    old, _, secret = authorities
    latest, invented = approved(next_version(None, old.settings), old), next_version(None, secret.settings)
    assert "not in the history of your profile" in refusal(secret, invented, latest)
    refusal(secret, invented, invented, latest)
    assert "contradict each other" in verify(old, None, invented, latest).reasons[-1]


def test_only_a_countersigned_version_withdraws_an_anchor(authorities):
    old, new, _ = authorities
    first = approved(None, old)
    alone = withdrawing(first, new, old)
    for given in [alone], [bare(alone), first]:
        assert not any("It withdraws" in each.description for each in verify(old, first, *given).anchors)
    dropped = SignedProfile.sign(KEY, old.settings, "", first.latest, NOW_MS + 1)
    for given in permutations([countersigned(alone), first, ProfileBundle.of(dropped)]):
        refusal(old, first, *given, code=WITHDRAWN)


def test_a_profile_under_a_fresh_key_withdraws_nothing_beside_a_countersigned_one(authorities):
    old, new, _ = authorities
    first, puppet = approved(None, old), KeyHistory.begin(Side.COUNCIL, [public_of(key(9))])
    fresh = ProfileBundle.of(
        SignedProfile.sign(OTHER_KEY, naming(new.settings, puppet), "", None, 1, [old.fingerprint])
    )
    assert "as withdrawn, which does not count" in verify(old, first, fresh, first).anchors[0].description
    trust = Trust([each.text().encode() for each in (countersigned(fresh, key(9), puppet), first)], council=COUNCIL)
    assert Verifier(trust).verify(io.BytesIO(old.exchange.evidence())).consumer.verified


def test_settings_that_cannot_be_used_do_not_spoil_the_countersigned_version(authorities):
    first = approved(None, authorities[0])
    assert "Version 2 of a profile" in verify(authorities[0], None, next_version(first, "x = 1")).anchors[0].description


@pytest.mark.parametrize(
    "step", [approved, lambda bundle, by_whom, **how: next_version(bundle, by_whom.settings, **how)]
)
def test_old_evidence_outlives_the_companys_key_and_a_thief_of_that_key_gains_nothing(authorities, step):
    old, new, thiefs = authorities
    first = step(None, old)
    latest = step(first, new, by=OTHER_KEY, company=replaced(first.company, KEY, OTHER_KEY))
    verify(old, first, latest)
    assert "Get the latest profile" in refusal(new, latest, first)
    stolen = withdrawing(withdrawing(first, thiefs, old), thiefs, old)
    assert "a key that the company has replaced" in refusal(thiefs, stolen, latest)
    for given in permutations([bare(stolen), bare(latest), latest]):
        refusal(thiefs, stolen, *given)
        verify(old, first, *given)


def test_old_evidence_outlives_the_councils_keys(authorities):
    old, new, _ = authorities
    first, elected = approved(None, old), replaced(COUNCIL, COUNCIL_KEY, key(7))
    latest = approved(first, new).with_council(key(7), elected, NOW_MS)
    for given in [latest], [first, latest]:
        assert elected.fingerprints[-1] in verify(old, first, *given).consumer.vouched_by[0]


def test_a_second_council_lends_nothing_and_is_reported(authorities):
    old, _, secret = authorities
    first, puppet = approved(None, old), KeyHistory.begin(Side.COUNCIL, [public_of(key(9))])
    rival = countersigned(next_version(first, naming(secret.settings, puppet)), key(9), puppet)
    refusal(secret, rival, first, rival)
    assert (
        f"different councils. This report goes by: {COUNCIL.fingerprints[-1]}."
        in verify(old, first, first, rival).reasons[-1]
    )


def test_the_file_is_read_in_any_encoding_and_not_below_a_card(authorities):
    text, evidence = approved(None, authorities[0]).text(), authorities[0].exchange.evidence()
    for content in text.encode("utf-16"), text.encode("utf-8-sig"), text.replace("\n", "\r\n").encode():
        assert "countersigned it" in Verifier([content]).verify(io.BytesIO(evidence)).consumer.vouched_by[0]
    with pytest.raises(InvalidInputError, match="holds a card"):
        Verifier([card_of(*friends("bob")) + text.encode()])


def test_a_refusal_says_that_it_went_by_one_of_two_councils(authorities):
    old, new, _ = authorities
    first, puppet = approved(None, old), KeyHistory.begin(Side.COUNCIL, [public_of(key(9))])
    version = SignedProfile.sign(KEY, naming(new.settings, puppet), "", first.latest, NOW_MS, [old.fingerprint])
    rival = countersigned(ProfileBundle.of(version), key(9), puppet)
    assert "name different councils" in refusal(old, first, rival, first, code=WITHDRAWN)

"""What a report says about the works agreement, by the profile that the evidence carries."""

import io
import json
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from kovacs_core.evidence.case import check_case
from kovacs_core.evidence.verifier import Verifier
from kovacs_core.model.keeping import KeepingState
from kovacs_core.model.statistic import Period
from kovacs_core.profile.joined import CompanyLayer
from kovacs_core.protocol.contribution import name_of
from kovacs_core.protocol.keeping import for_request
from kovacs_core.protocol.signed_profile import SignedProfile
from tests.support.agreement import AGREEMENT
from tests.support.council import countersigned, naming, next_version
from tests.support.harness import GOLDEN, kovacs
from tests.support.joining import KEY, OTHER_KEY
from tests.support.pair import NOW, PURPOSE, Pair
from tests.support.people import card_of, friends

SETTINGS = naming('extends = "local"\n' + AGREEMENT.replace("2099-06-30", "2026-12-31"))
FIRST = countersigned(next_version(None, SETTINGS))
ROWS = "hours?select=day,hours"
MASKED = name_of(CompanyLayer.of(FIRST.latest).terms().statistics["overtime"], Period.parse("2026-11"), "payroll")
PEOPLE = friends("alice", "bob")
CARDS = [card_of(each) for each in PEOPLE]


def changed(old, new):
    assert old in SETTINGS
    return countersigned(next_version(FIRST, SETTINGS.replace(old, new)))


def exchange(name, now=NOW):
    return Pair(people=PEOPLE, purpose=replace(PURPOSE, data=(str(name),)), now=now).offer().finish()


def verify(name, carried=FIRST.latest, trusted=FIRST, now=NOW):
    anchors = [*CARDS, *([trusted.text().encode()] if trusted else [])]
    evidence = exchange(name, now).evidence(profile=carried.raw if carried else b"")
    report = Verifier(anchors).verify(io.BytesIO(evidence))
    assert (report.verdict, report.consumer.verified) == ("delivered", True)
    return report


def test_the_title_and_the_end_are_those_of_the_carried_version_and_not_of_the_latest():
    report = verify(f"{ROWS}&purpose=payroll", trusted=changed("Paying out overtime", "Preparing dismissals"))
    assert (report.purposes, report.purpose_titles) == (("payroll",), ("Paying out overtime",))
    assert report.agreement == (
        "Version 1 of the profile calls the purpose payroll: “Paying out overtime”.",
        "In version 1 of the profile, the works agreement lasts until 2026-12-31.",
    )
    assert report.outside_agreement == ()
    assert any("whoever exported the evidence put it there" in each for each in report.limits)


@pytest.mark.parametrize(("more_ms", "is_outside"), [(0, False), (1, True), (None, True)])
def test_a_signed_date_past_the_purposes_keep_days_lies_outside(more_ms, is_outside):
    said = for_request(KeepingState.IN_REPORT, None if more_ms is None else NOW + 90 * 86_400_000 + more_ms)
    pair = Pair(people=PEOPLE, purpose=replace(PURPOSE, data=(f"{ROWS}&purpose=payroll",)), keeping=said)
    evidence = pair.offer().finish().evidence(profile=FIRST.latest.raw)
    report = Verifier([*CARDS, FIRST.text().encode()]).verify(io.BytesIO(evidence))
    assert ["Days allowed: 90" in each for each in report.outside_agreement] == [True] * is_outside


def test_a_contribution_is_called_a_masked_figure_and_defined_by_its_hash_and_not_by_its_name():
    report = verify(replace(MASKED, statistic="coffee"))
    assert (report.statistic_title, report.period, report.outside_agreement) == ("Hours per month", "2026-11", ())
    assert "a masked figure" in report.summary
    assert MASKED.definition not in report.summary
    said = " ".join(report.agreement)
    for fact in (
        MASKED.definition,
        "November 2026",
        "column hours of hours",
        "at least -50 and at most 300.5",
        "needs 5",
    ):
        assert fact in said
    assert any("released a sum" in each for each in report.limits)


@pytest.mark.parametrize(
    ("name", "breach"),
    [
        (f"{ROWS}&purpose=dismissal", "does not allow the purpose “dismissal” for hours"),
        (ROWS, "demands a purpose for hours"),
        (replace(MASKED, purpose=""), "demands a purpose for hours"),
        (replace(MASKED, definition="0" * 32), "no statistic with that definition"),
        (replace(MASKED, dataset="other"), "no statistic with that definition"),
    ],
)
def test_what_lies_outside_the_carried_version_is_said_beside_the_verdict(name, breach):
    (said,) = verify(name).outside_agreement
    assert breach in said


def test_a_purpose_that_only_a_later_version_may_have_demanded_is_no_breach():
    free = changed('purposes = ["payroll", "planning"]', "")
    report = verify(f"{ROWS}&purpose=audit", free.latest, free)
    assert (report.purpose_titles, report.outside_agreement) == (("",), ())
    assert "does not declare the purpose “audit”" in report.agreement[0]


@pytest.mark.parametrize(("time", "is_after"), [("2027-01-01T11:59:59", False), ("2027-01-01T12:00:00", True)])
def test_a_request_is_after_the_end_only_once_that_day_is_over_everywhere(time, is_after):
    now = int(datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp() * 1000)
    assert ["after 2026-12-31" in each for each in verify("notes.txt", now=now).outside_agreement] == [True] * is_after


def test_a_breach_of_an_old_version_points_to_the_later_one_that_may_have_replaced_it():
    breach, later = verify(ROWS, trusted=changed('purposes = ["payroll", "planning"]', "")).outside_agreement
    assert ("Version 1" in breach, "version 2, which is dated before this usage" in later) == (True, True)


def test_a_version_that_was_signed_an_hour_after_the_request_accuses_nobody():
    """A usage that has been rectified carries the version of that later day."""
    narrow = SETTINGS.replace('["payroll", "planning"]', '["planning"]')
    later = countersigned(replace(FIRST, latest=SignedProfile.sign(KEY, narrow, "", FIRST.latest, NOW + 3_600_000)))
    report = verify(f"{ROWS}&purpose=payroll", later.latest, later)
    assert (report.purpose_titles, report.outside_agreement) == (("Paying out overtime",), ())


def test_nothing_is_taken_from_a_profile_that_the_verifier_cannot_confirm():
    accusing = SETTINGS.replace("2026-12-31", "2020-01-01")
    unapproved = next_version(FIRST, accusing)
    future = countersigned(replace(FIRST, latest=SignedProfile.sign(KEY, accusing, "", FIRST.latest, NOW * 2)))
    for carried, trusted, why in (
        (FIRST.latest, None, "do not confirm"),
        (next_version(None, accusing, OTHER_KEY).latest, FIRST, "do not confirm"),
        (next_version(None, accusing).latest, FIRST, "do not confirm"),
        (unapproved.latest, unapproved, "do not confirm"),
        (replace(FIRST.latest, raw=b"damaged"), FIRST, "do not confirm"),
        (future.latest, future, "dated after this usage"),
        (None, FIRST, "carries no profile"),
    ):
        report = verify(f"{ROWS}&purpose=payroll", carried, trusted)
        assert (report.purposes, report.purpose_titles, report.outside_agreement) == (("payroll",), ("",), ())
        assert [why in each for each in report.agreement] == [True]


def test_a_dispute_gives_each_partys_version_and_a_case_counts_what_lies_outside():
    later, pair = changed('["payroll", "planning"]', '["planning"]'), exchange(f"{ROWS}&purpose=payroll")
    files = pair.evidence(profile=later.latest.raw), pair.evidence("consumer", profile=FIRST.latest.raw)
    case = check_case(*map(io.BytesIO, files), [*CARDS, later.text().encode()])
    report = case.findings[0].report
    assert [each[:9] for each in report.agreement if "calls the purpose" in each] == ["Version 1", "Version 2"]
    assert [each[:9] for each in report.outside_agreement] == ["Version 2"]
    assert (case.delivered, case.outside_agreement) == (1, 1)


def write_breach(folder):
    """Evidence of a request for a purpose that is not allowed, and the anchors to check it with."""
    evidence = exchange(f"{ROWS}&purpose=<i>dismissal").evidence(profile=FIRST.latest.raw)
    files = {"evidence": evidence, "profile": FIRST.text().encode(), "alice": CARDS[0], "bob": CARDS[1]}
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return [folder / name for name in files]


def test_the_terminal_puts_a_breach_under_the_verdict_and_still_succeeds(tmp_path):
    evidence, *anchors = write_breach(tmp_path)
    lines = kovacs(tmp_path, "evidence", "verify", evidence, *(f"--trust={each}" for each in anchors)).stdout.split(
        "\n"
    )
    assert (lines[0][:10], "OUTSIDE THE WORKS AGREEMENT" in lines[2], "dismissal" in lines[3]) == (
        "Delivered:",
        True,
        True,
    )


def test_evidence_of_a_company_without_an_agreement_gets_no_word_on_it():
    plain = next_version(None, 'extends = "local"')
    report = verify("notes&purpose=payroll", plain.latest, plain)
    assert (report.purposes, report.agreement, report.outside_agreement) == ((), (), ())
    assert not any("profile" in each for each in report.limits)


def test_the_recorded_evidence_of_a_purpose_and_of_a_contribution_verifies(tmp_path):
    folder = GOLDEN / "agreement"
    trust = [f"--trust={folder / name}" for name in ("company.profile", "alice.card", "carol.card")]
    rows = json.loads(kovacs(tmp_path, "evidence", "verify", folder / "purpose.evidence", *trust, "--json").stdout)
    assert (rows["verdict"], rows["purposes"], rows["statistic"]) == ("delivered", ["planning"], "")
    assert (rows["purpose_titles"], rows["outside_agreement"]) == (["Planning capacity"], [])
    text = kovacs(tmp_path, "evidence", "verify", folder / "contribution.evidence", *trust).stdout
    assert text.startswith("Delivered: carol@example.org received a masked figure for overtime, March 2026 from alice")
    for fact in ("Hours per month", "Paying out overtime (payroll)", "the masked figure: 162 B", "until 2099-06-30"):
        assert fact in text
    assert not any(each in text for each in ("?statistic=", "OUTSIDE", "size of a contribution"))

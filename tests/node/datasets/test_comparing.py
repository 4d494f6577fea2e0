"""Owner and provider find out what the other holds, so that no row is stale, missing or doubled."""

import contextlib
from unittest import mock

import pytest

from kovacs_core.client import KovacsError, NotFoundError, RefusedError
from kovacs_core.model.periods import ALL_DAYS, Period
from kovacs_core.node.datasets.comparing import FROM_OWNER, FROM_PROVIDER, Comparing
from kovacs_core.plugin.errors import StateError
from kovacs_core.store.sent_rows import SentRowsLog
from kovacs_core.wire.periods import periods_message
from tests.properties.faults import in_trouble
from tests.support.providers import FIRST, MISSING, OWNER, ROLES, SECOND, SETTINGS, UNCONFIRMED, Office, march


@pytest.fixture(scope="module")
def template(make_module_company):
    return make_module_company(*ROLES, settings=SETTINGS, start=False).folder


@pytest.fixture
def office(template, tmp_path):
    with contextlib.closing(Office(template, tmp_path / "world")) as office:
        office.settle()
        yield office


def notices(side):
    return " ".join(each.text for each in side.node.notices())


def request(office, days=""):
    return office.second.client.request("owner@example.org", f"hours?{days}".rstrip("?"), "Wages").data.popitem()[1]


def test_a_restored_provider_does_not_overwrite_its_correction_and_learns_what_it_sent(office):
    office.owner.stop()
    office.send(80, 1), office.send(70, 3)
    backup = office.first.back_up()
    office.first.client.cancel_sent_rows("hours")
    office.owner.start()
    office.send(8, 1, 2)
    office.restore(FIRST, backup)
    assert office.sent() == [(1, 1, "expired"), (3, 3, "expired")]
    office.settle()
    assert office.all_served() == [[8], [8], []]
    assert office.sent() == [(1, 2, "delivered"), (3, 3, "expired")]
    assert "Send a current export" in office.first.client.sent_rows()[1].problem
    assert office.send(1, 2, to=SECOND, dry_run=True).absent == ("owner@example.org",)


@pytest.mark.parametrize("years", [-10, 10])
def test_an_old_export_in_a_folder_that_was_put_back_replaces_no_later_one_whatever_the_clock_said(office, years):
    number = SentRowsLog._next_export
    office.owner.stop()
    with mock.patch.object(SentRowsLog, "_next_export", lambda log, part, now: number(log, part, now + years * 3e7)):
        office.send(80, 1)
    copy = office.copy_folder(FIRST)
    office.owner.start(), office.first.start()
    office.send(8, 1)
    office.put_back(FIRST, copy)
    office.first.start()
    office.settle()
    assert (office.served(1), office.sent()) == ([8], [(1, 1, "delivered"), (1, 1, "expired")])
    assert "holds a later export" in office.first.client.sent_rows()[1].problem
    office.send(9, 1)
    assert (office.served(1), office.sent()) == ([9], [(1, 1, "delivered")])


def test_a_restored_owner_serves_only_what_is_confirmed_and_both_see_which_days_are_missing(office):
    office.send(80, 1, 2)
    backup = office.owner.back_up()
    office.send(8, 2, 3)
    office.restore(OWNER, backup)
    assert office.all_served() == [UNCONFIRMED] * 3
    assert "once it has confirmed them" in notices(office.owner)

    office.settle()
    assert office.all_served() == [[80], MISSING, MISSING]
    assert office.sent() == [(1, 2, "delivered"), (2, 3, "missing")]
    assert office.first.client.sent_rows()[1].state == "expired"
    for words in (office.told(), notices(office.owner), notices(office.first)):
        assert "2026-03-02 to 2026-03-03" in words
    assert request(office, f"until={march(1)}") == b"day,hours\n2026-03-01,80\n"
    with pytest.raises(NotFoundError, match="look at My data"):
        request(office)

    office.send(8, 2, 3)
    assert (request(office).count(b"\n"), office.sent()) == (4, [(1, 2, "delivered"), (2, 3, "delivered")])
    assert "2026-03" not in office.told() + notices(office.owner) + notices(office.first)


def test_a_day_that_was_cleared_since_the_backup_is_cleared_again_and_is_not_missing(office):
    office.send(8, 1, 2)
    backup = office.owner.back_up()
    office.send(1, 2, to=SECOND, complete=True)
    office.restore(OWNER, backup)
    office.settle()
    assert (office.all_served(), office.told().strip()) == ([[8], [], []], "")


@pytest.mark.parametrize(
    ("provider", "words"), [("is gone", "keeps asking"), ("is replaced", "no longer a"), ("is restored", "It cannot")]
)
def test_an_owner_whose_rows_nobody_confirms_is_told_and_can_accept_them(office, provider, words):
    office.send(8, 1)
    office.restore(OWNER, office.owner.back_up())
    if provider == "is gone":
        office.first.stop(), office.owner.start()
        office.hours_later()
    else:
        office.name_providers(SECOND) if provider == "is replaced" else office.restore(FIRST, office.first.back_up())
        office.settle()
    assert (office.served(1), words in office.told(), "data accept hours" in office.told()) == (UNCONFIRMED, True, True)
    office.owner.client.accept_provided_rows("Hours")
    assert office.all_served() == [[8], [], []]
    with pytest.raises(NotFoundError, match="nothing to accept"):
        office.owner.client.accept_provided_rows("hours")


def test_rows_as_release_02_stored_them_are_served_and_after_a_restore_have_to_be_sent_again(office):
    office.send(8, 1, 2)
    for side in (office.owner, office.first):  # As the migration leaves them.
        side.node.store.database.run("DELETE FROM periods")
        side.node.store.database.run("UPDATE sent_rows SET export = 0")
    backup = office.owner.back_up()
    office.owner.stop()
    office.settle()
    assert (office.all_served(), office.sent()) == ([[8], [8], []], [(1, 2, "delivered")])
    office.restore(OWNER, backup)
    office.settle()
    assert office.all_served() == [UNCONFIRMED] * 3
    office.send(9, 1)
    assert office.all_served() == [[9], UNCONFIRMED, UNCONFIRMED]
    office.send(9, 2)
    assert (office.all_served(), office.told().strip()) == ([[9], [9], []], "")


def test_an_owner_can_do_without_missing_rows_and_is_reminded(office):
    office.send(8, 1)
    office.new_machine(OWNER)
    office.settle()
    office.send(7, 2)
    office.owner.client.accept_provided_rows("hours")
    office.settle()
    assert (office.all_served(), office.sent()) == ([[], [7], []], [(1, 1, "deleted"), (2, 2, "delivered")])
    assert ("Those days stay empty" in office.told(), "lost" in notices(office.first)) == (True, False)


def test_rows_that_the_owner_deleted_are_not_asked_for_and_no_repeat_brings_them_back(office):
    with in_trouble(office, "answer is lost", FIRST, OWNER):
        office.send(8, 1)
    assert (office.served(1), office.sent()) == ([8], [(1, 1, "waiting")])
    office.owner.client.remove("hours")
    office.settle()
    assert (office.served(1), office.sent(), office.told().strip()) == ([], [(1, 1, "deleted")], "")
    assert "rows" not in notices(office.first)
    office.send(9, 1)
    assert office.served(1) == [9]


@pytest.mark.parametrize("trouble", ["recipient is offline", "answer is lost"])
def test_cancelling_forgets_no_delivery(office, trouble):
    office.send(8, 1)
    with in_trouble(office, trouble, FIRST, OWNER):
        office.send(9, 1, 2)
    assert office.first.client.cancel_sent_rows("hours") == 1
    office.settle()
    assert office.sent() == [(1, 1 if trouble == "recipient is offline" else 2, "delivered")]
    office.send(1, 1, 2, to=SECOND, complete=True)
    assert office.all_served() == [[], [], []]


def test_a_former_providers_rows_stay_until_they_are_replaced_and_then_never_return(office):
    office.send(80, 1, 2, 3)
    office.name_providers(SECOND)
    office.settle()
    office.send(8, 2, by=SECOND, last_day=march(3))
    assert office.all_served() == [[80], [8], []]
    assert "first@example.org is no longer a provider. Its rows are still served for 2026-03-01," in office.told()
    assert "no longer a provider" in office.first.client.sent_rows()[0].problem
    office.name_providers(FIRST)
    office.settle()
    assert (office.all_served(), office.sent()) == ([[80], [8], []], [(1, 1, "delivered"), (2, 3, "replaced")])


def test_of_two_providers_the_first_in_the_profile_has_each_day_for_which_it_has_rows(office):
    office.name_providers(SECOND, FIRST)
    office.settle()
    office.send(2, 1, 3, by=SECOND), office.send(1, 1, 2)
    assert office.all_served() == [[2], [1], [2]]
    assert "rows for 2026-03-01. Only those of second@example.org are served" in office.told()
    office.name_providers(FIRST, SECOND)
    assert office.all_served() == [[1], [1], [2]]


def test_a_provider_that_is_its_own_owner_knows_when_it_deletes_its_rows(office):
    office.send(8, 1, to=FIRST)
    office.first.client.remove("hours")
    office.settle()
    assert [each.lack for each in office.first.client.sent_rows()] == ["deleted"]


def test_a_list_tells_nobody_of_anothers_rows_and_a_malformed_one_changes_nothing(office):
    office.send(8, 1)

    def call(side, peer, kind, message):
        async def ask():
            async with side.node.dialer.connect(f"{peer}@example.org") as (link, _):
                return getattr(await link.call(kind, message), kind.answer)

        return office._run(ask())

    claim = periods_message("hours", (Period(ALL_DAYS, 1 << 62, 1),))
    for message in (claim, periods_message("salary", ())):
        with pytest.raises(RefusedError, match="does not name you as a provider"):
            call(office.second, OWNER, FROM_PROVIDER, message)
    for peer in (FIRST, OWNER):
        assert not call(office.second, peer, FROM_OWNER, claim).periods
    assert office.owner.node.store.sent_rows.pairs() == []
    claim.periods[0].first_day = 0
    with pytest.raises(KovacsError, match="malformed"):
        call(office.first, OWNER, FROM_PROVIDER, claim)
    claim.version = 2
    with pytest.raises(StateError, match="newer format"):
        call(office.first, OWNER, FROM_PROVIDER, claim)
    assert (office.served(1), office.sent()) == ([8], [(1, 1, "delivered")])


def test_only_the_daily_timer_makes_an_owner_call_and_finding_nothing_writes_nothing(office):
    office.send(8, 1)
    with mock.patch.object(Comparing, "_call", autospec=True, side_effect=Comparing._call) as calls:
        request(office)
        office.settle()
        assert calls.call_count == 0
        changes = [side.node.store.database.changes for side in office.sides.values()]
        background = mock.Mock()
        office.owner.node.comparing.start(background)
        ask_again, seconds = background.repeat.call_args.args
        office._run(ask_again())
        office.rest()
        assert (calls.call_count, seconds) == (1, 86_400)
        assert [side.node.store.database.changes for side in office.sides.values()] == changes

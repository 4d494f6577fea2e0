"""Owner and provider find out what the other holds, so that no row is stale, missing or doubled."""

import contextlib
from unittest import mock

import pytest

from kovacs_core.client import KovacsError, NotFoundError
from kovacs_core.model.periods import ALL_DAYS, MAX_PERIODS, Days, Period, PeriodState
from kovacs_core.node.datasets.claims import MAX_CLAIMANTS, take_claim
from kovacs_core.node.datasets.comparing import FROM_OWNER, FROM_PROVIDER, Comparing
from kovacs_core.node.datasets.splitting import MAX_BYTES_PER_OWNER
from kovacs_core.plugin.errors import StateError
from kovacs_core.protocol.refusals import standard
from kovacs_core.store.periods import PeriodList
from kovacs_core.store.sent_rows import SentRowsLog
from kovacs_core.wire.periods import MAX_EXPORT, periods_message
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


def call(office, caller, peer, kind, message):
    async def ask():
        async with office.sides[caller].node.dialer.connect(f"{peer}@example.org") as (link, _):
            return getattr(await link.call(kind, message), kind.answer)

    answer = office._run(ask())
    office.rest()
    return answer


def a_day_passes(office, side):
    background = mock.Mock()
    side.node.comparing.start(background)
    ask_again, seconds = background.repeat.call_args_list[0].args
    assert seconds == 86_400
    office._run(ask_again())
    office.rest()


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
    with pytest.raises(NotFoundError, match="Ask their provider"):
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


def test_a_former_provider_cannot_delete_or_block_rows(office):
    office.send(8, 1)
    office.name_providers(SECOND)
    office.settle()
    call(office, FIRST, OWNER, FROM_PROVIDER, periods_message("hours", (Period(ALL_DAYS, 1 << 62, 1),)))
    office.owner.stop()
    assert office.all_served() == [[8], [], []]


def test_claims_are_bounded_in_number_and_to_one_a_day(office):
    store = office.owner.node.store
    for export in (1, 2):
        call(office, SECOND, OWNER, FROM_PROVIDER, periods_message("hours", (Period(ALL_DAYS, export, 1),)))
    (claim,) = store.claims.periods("hours", "second@example.org").periods
    assert claim.export == 1
    for number in range(MAX_CLAIMANTS):
        take_claim(store, "hours", f"{number}@example.org", (claim,))
    assert len(store.claims.pairs()) == MAX_CLAIMANTS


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


@pytest.mark.parametrize("provider_knows", [True, False])
def test_both_learn_that_a_new_laptop_lacks_a_former_providers_rows(office, provider_knows):
    office.send(8, 1, 2, 3)
    office.name_providers(SECOND)
    office.new_machine(OWNER)
    if not provider_knows:
        office.set_in_profile(FIRST, {"providers": ["first@example.org"]})
    office.settle()
    assert office.sent() == [(1, 3, "missing")]
    assert "first@example.org says that it sent you rows of hours for 2026-03-01 to 2026-03-03" in notices(office.owner)
    assert "first@example.org says" in office.told()
    office.send(7, 2, 3, by=SECOND)
    assert (office.all_served(), "hours for 2026-03-01, " in notices(office.owner)) == ([[], [7], [7]], True)
    office.owner.client.accept_provided_rows("hours")
    office.first.stop()
    office.settle()
    assert "first@example.org" not in notices(office.owner) + office.told()


def test_both_learn_that_a_backup_lacks_a_former_providers_correction(office):
    office.send(80, 1, 2)
    backup = office.owner.back_up()
    office.send(8, 2, 3)
    office.name_providers(SECOND)
    office.restore(OWNER, backup)
    office.settle()
    assert office.sent() == [(1, 2, "delivered"), (2, 3, "missing")]
    assert "says that it sent you rows of hours for 2026-03-02 to 2026-03-03" in notices(office.owner)


def test_a_provider_that_the_profile_names_by_a_pattern_finds_a_new_laptop(office):
    office.name_providers("f*")
    office.settle()
    office.send(8, 1)
    office.new_machine(OWNER)
    office.settle()
    a_day_passes(office, office.first)
    assert (office.served(1), office.sent()) == (MISSING, [(1, 1, "missing")])


def test_a_new_laptop_says_that_it_has_not_reached_its_provider_until_it_has(office):
    office.new_machine(OWNER)
    office.first.stop(), office.owner.start()
    office.hours_later()
    assert "has not reached a provider of hours" in notices(office.owner)
    office.settle()
    assert "provider" not in notices(office.owner)


def test_rows_that_fill_a_frame_are_delivered_without_a_list_that_does_not_fit(office):
    periods = tuple(Period(Days(700_000 + n, 700_000 + n), (1 << 60) + n, 1 << 31) for n in range(MAX_PERIODS))
    office.first.node.store.sent_rows.save(PeriodList("hours", "owner@example.org", periods))
    count = (MAX_BYTES_PER_OWNER - len("day,hours\n")) // len("2026-03-01,12345678901234\n")
    assert [each.state for each in office.send(12345678901234, *[1] * count).sent] == ["delivered"]


def test_the_first_rows_on_a_new_laptop_tell_it_what_it_lacks_without_any_comparison(office):
    office.send(8, 1)
    office.new_machine(OWNER)
    with mock.patch.object(Comparing, "attempt"):
        office.owner.start()
        office.send(7, 2)
        assert (office.all_served(), office.sent()) == ([MISSING, [7], []], [(1, 1, "missing"), (2, 2, "delivered")])


def test_a_dataset_without_days_is_missing_or_replaced_as_a_whole(office):
    def served():
        return b"".join(office.owner.client.show("hours"))

    for role in ROLES:
        office.set_in_profile(role, {"time": ""})
    office.settle()
    office.send(80, 1, 2)
    backup = office.owner.back_up()
    office.send(8, 3)
    for _ in range(2):
        office.restore(OWNER, backup)
        office.settle()
        with pytest.raises(StateError, match="sent for all days are missing"):
            served()
    office.name_providers(SECOND)
    office.settle()
    office.send(7, 1, by=SECOND)
    a_day_passes(office, office.first)
    assert (served(), office.told().strip()) == (b"day,hours\n2026-03-01,7\n", "")
    assert [each.lack for each in office.first.client.sent_rows()] == ["replaced"]


def test_rows_that_lost_their_day_to_a_new_column_count_as_missing_once_an_export_drops_them(office):
    office.send(8, 1)
    for role in ROLES:
        office.set_in_profile(role, {"columns": {"date": "date", "hours": "number"}, "time": "date"})
    office.settle()
    office.first.client.send_rows("hours", f"owner,date,hours\nowner@example.org,{march(2)},7\n".encode())
    assert (office.all_served(), office.sent()) == ([MISSING, [7], []], [(1, 1, "missing"), (2, 2, "delivered")])


@pytest.mark.parametrize("loss", ["some days", "all days", "restore"])
def test_a_consumer_is_told_that_rows_are_lacking_but_not_which_or_whose(office, loss):
    office.send(8, 1)
    if loss == "restore":
        office.restore(OWNER, office.owner.back_up())
        office.first.stop(), office.owner.start()
    else:
        office.new_machine(OWNER)
        office.settle()
    if loss == "some days":
        office.send(7, 2)
    office.all_served()
    with pytest.raises(NotFoundError) as refusal:
        request(office)
    assert str(refusal.value) == f"owner@example.org refused. {standard('rows-lacking', 'hours')}"


@pytest.mark.parametrize("state", [PeriodState.DELETED, PeriodState.REPLACED])
def test_a_provider_cannot_take_rows_away_and_call_that_the_owners_choice(office, state):
    office.send(8, 1)
    call(office, FIRST, OWNER, FROM_PROVIDER, periods_message("hours", (Period(ALL_DAYS, 1 << 61, 1, state),)))
    assert office.served(1) == MISSING


def test_once_the_numbers_are_used_up_no_correction_counts_as_delivered(office):
    with mock.patch.object(SentRowsLog, "_next_export", return_value=MAX_EXPORT):
        office.send(80, 1)
    assert [each.state for each in office.send(8, 1).sent] == ["expired"]
    office.first.stop()
    office.settle()
    assert (office.served(1), office.sent()) == ([80], [(1, 1, "delivered"), (1, 1, "expired")])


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
    claim = periods_message("hours", (Period(ALL_DAYS, 1 << 62, 1),))
    for message in (claim, claim, periods_message("salary", ())):
        assert call(office, SECOND, OWNER, FROM_PROVIDER, message) == periods_message("", ())
    for peer in (FIRST, OWNER):
        assert not call(office, SECOND, peer, FROM_OWNER, claim).periods
    assert request(office) == b"day,hours\n2026-03-01,8\n"
    assert office.owner.node.store.sent_rows.pairs() == []
    claim.periods[0].first_day = 0
    with pytest.raises(KovacsError, match="malformed"):
        call(office, FIRST, OWNER, FROM_PROVIDER, claim)
    claim.version = 2
    with pytest.raises(StateError, match="newer format"):
        call(office, FIRST, OWNER, FROM_PROVIDER, claim)
    assert (office.served(1), office.sent()) == ([8], [(1, 1, "delivered")])


def test_only_the_daily_timer_makes_an_owner_call_and_finding_nothing_writes_nothing(office):
    office.send(8, 1)
    with mock.patch.object(Comparing, "_call", autospec=True, side_effect=Comparing._call) as calls:
        request(office)
        office.settle()
        assert calls.call_count == 0
        changes = [side.node.store.database.changes for side in office.sides.values()]
        a_day_passes(office, office.owner)
        a_day_passes(office, office.first)  # She has called, so it need not.
        assert calls.call_count == 1
        assert [side.node.store.database.changes for side in office.sides.values()] == changes

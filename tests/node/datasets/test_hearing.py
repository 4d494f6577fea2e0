"""An owner makes no figure from providers' rows, and gives a report none, while some may be on their way."""

from datetime import datetime, timedelta
from unittest import mock

import pytest

from kovacs_core.client import Effect, Rule
from kovacs_core.model.stop_reason import Reason
from kovacs_core.node.datasets.comparing import Comparing
from kovacs_core.node.datasets.hearing import ASK_SECONDS, GRACE_SECONDS, SILENT_DAYS
from kovacs_core.node.datasets.providing import WAIT_DAYS
from kovacs_core.store.budget import DAY
from tests.support.contributors import SETTINGS
from tests.support.reports import order, results

UNCONFIRMED = "rows-unconfirmed"
ONLY_HR = 'providers = ["hr@example.org"]'


def test_back_from_a_holiday_she_contributes_only_once_the_waiting_rows_have_come(firm):
    firm.owner.stop()
    firm.send(["2026-03-02,8", "2026-03-03,7.5"])
    firm.owner.start()
    refusal = firm.refusal(firm.name("shifts"))
    assert (firm.answer("shifts"), refusal.reason) == (UNCONFIRMED, Reason.BUSY)
    with firm.no_deliveries():
        firm.beat()
        assert [firm.answer("shifts"), firm.answer("shifts", "2026-04")] == [UNCONFIRMED, None]
    firm.deliver()
    assert firm.answer("shifts") == 15.5


@pytest.mark.parametrize("is_summed", [True, False])
def test_back_from_a_holiday_she_answers_a_report_only_once_the_waiting_rows_have_come(firm, is_summed):
    def ask():
        firm.hr.node.waiting._tries.clear()  # That ends the pause after a refusal.
        firm._run(firm.hr.node.scheduler.try_now(firm.hr.node.waiting, ["owner@example.org"], 60))
        return results(firm.hr.client, "shifts")["owner"], firm.hr.client.report("shifts").rows

    if not is_summed:
        firm.publish(SETTINGS[SETTINGS.index("[statistics.shifts]") :], "")
    firm.owner.client.add_rule(Rule(Effect.ALLOW))
    firm.send(["2026-02-02,8"])
    firm.beat()
    firm.owner.stop()
    firm.send(["2026-03-02,8", "2026-03-03,7.5"])
    firm.hr.client.add_report(order("shifts", dataset="shifts", owners=("owner@example.org",)))
    with firm.no_deliveries():
        firm.owner.start()
        firm.read()
        assert ask() == ("waiting", 0)
        firm.beat()
        assert ask() == ("waiting", 0)
    firm.deliver()
    assert ask() == ("delivered", 3)


def test_without_a_statistic_a_provider_is_asked_after_a_sleep_and_not_hourly(firm):
    firm.publish(SETTINGS[SETTINGS.index("[statistics.shifts]") :], "")
    firm.send(["2026-02-02,8"])
    firm.beat()
    hearing = firm.owner.node.hearing
    for _ in range(2 * ASK_SECONDS // 50):
        firm.clock.ahead += 50
        firm.owner.node.ledger.read_until = firm.clock.now()
        hearing.beat()
    assert hearing.due() == set()
    firm.clock.ahead += 120
    hearing.beat()
    assert hearing.due() == {("shifts", "hr@example.org")}


def test_a_request_calls_nobody(firm):
    with mock.patch.object(Comparing, "attempt") as attempt:
        assert firm.answer("shifts") == UNCONFIRMED
        firm.rest()
    attempt.assert_not_called()


def test_someone_who_was_never_sent_rows_contributes_only_where_own_sources_are_barred(firm):
    firm.beat()
    assert (firm.answer("shifts"), firm.answer("overtime")) == (None, "not-connected")
    firm.publish("own_sources = false", "")
    assert firm.answer("shifts", "2026-04") == UNCONFIRMED
    firm.beat()
    assert (firm.answer("shifts"), firm.answer("shifts", "2026-04")) == ("not-connected",) * 2
    firm.send(["2026-05-04,8"])
    assert [firm.answer("shifts", f"2026-0{month}") for month in (3, 4, 5)] == [None, None, 8]


@pytest.mark.parametrize("away", ["asleep", "offline"])
def test_what_she_heard_before_a_sleep_or_a_loss_of_the_network_no_longer_counts(firm, away):
    firm.beat()
    firm.hr.stop()
    if away == "asleep":
        firm.clock.ahead += 120
    else:
        firm.stay_awake(120, online=False)
    assert firm.answer("shifts") == UNCONFIRMED
    firm.beat()
    assert firm.answer("shifts") == UNCONFIRMED
    firm.hr.start()
    firm.stay_awake(50)
    assert firm.answer("shifts") is None


def test_she_asks_hourly_and_an_answer_from_before_the_period_opened_does_not_count(firm):
    firm.clock.ahead += datetime(2090, 1, 31, 23, 55).timestamp() - firm.clock.now()  # noqa: DTZ001
    firm.beat()
    firm.stay_awake(600)
    assert (firm.answer("shifts", "2090-01"), firm.answer("shifts", "2089-12")) == (UNCONFIRMED, None)
    firm.stay_awake(ASK_SECONDS - 550)
    assert firm.answer("shifts", "2090-01") is None


def test_a_provider_counts_as_gone_only_after_days_on_which_she_was_online(firm):
    firm.send(["2026-03-02,8"])
    firm.hr.stop()
    for day in range(2 * SILENT_DAYS):
        assert firm.answer("shifts") == UNCONFIRMED
        firm.owner.stop(), firm.owner.start()
        firm.clock.ahead += DAY
        firm.beat(online=day % 2)
    assert firm.answer("shifts") == 8
    firm.clock.ahead += 31 * DAY
    firm.beat()
    latest = f"{firm.clock.today().replace(day=1) - timedelta(1):%Y-%m}"
    assert (firm.answer("shifts", latest), firm.answer("shifts", "2026-04")) == (UNCONFIRMED, None)


def test_rows_that_expired_on_their_way_keep_her_out_even_if_the_provider_is_gone(firm):
    firm.owner.stop()
    firm.send(["2026-03-02,8"])
    firm.clock.ahead += (WAIT_DAYS + 1) * DAY
    firm.deliver()
    firm.owner.start()
    firm.beat()
    assert firm.answer("shifts") == UNCONFIRMED
    firm.hr.stop(), firm.owner.stop(), firm.owner.start()
    for _ in range(SILENT_DAYS):
        firm.clock.ahead += DAY
        firm.beat()
    assert (firm.answer("shifts"), firm.answer("shifts", "2026-04")) == ("rows-lacking", None)
    firm.hr.start()
    firm.send(["2026-03-02,9"])
    assert firm.answer("shifts") == 9


@pytest.mark.parametrize("kind", ["pattern", "release 0.2"])
def test_a_provider_that_cannot_be_asked_gets_time_to_deliver(firm, kind):
    if kind == "pattern":
        firm.publish(ONLY_HR, 'providers = ["h*@example.org"]')
    with mock.patch.object(Comparing, "_call", return_value=(None, ())):
        firm.beat()
    assert firm.answer("shifts") == UNCONFIRMED
    firm.stay_awake(GRACE_SECONDS)
    assert firm.answer("shifts") is None


@pytest.mark.parametrize("providers", ['["hr@example.org", "payroll@example.org"]', "[]"])
def test_no_figure_is_made_while_a_change_of_providers_waits_for_her_consent(firm, providers):
    firm.beat()
    firm.publish(ONLY_HR, f"providers = {providers}", agreed=False)
    assert firm.answer("shifts") == UNCONFIRMED


def test_rows_that_a_restore_has_lost_or_that_she_has_deleted_give_no_figure(firm):
    firm.send(["2026-02-02,1"])
    backup = firm.owner.back_up()
    firm.send(["2026-03-02,8"])
    firm.owner.restore(backup), firm.owner.start()
    firm.beat()
    assert [firm.answer("shifts", "2026-02"), firm.answer("shifts")] == [1, "rows-lacking"]
    firm.owner.client.accept_provided_rows("shifts")
    assert firm.answer("shifts") == "rows-lacking"
    firm.owner.client.remove("shifts")
    answers = [firm.answer("shifts", f"2026-0{month}") for month in (2, 3, 4)]
    assert answers == ["not-connected", "rows-lacking", None]


def test_rows_that_are_stored_but_not_loaded_yet_give_no_figure(firm):
    firm.send(["2026-03-02,8"])
    firm.beat()
    with mock.patch.object(firm.owner.node.datasets, "take_provided"):
        firm.send(["2026-03-02,9"])
    assert firm.answer("shifts") == "busy"

"""The council's rules for a sum. Each letter is a person."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from hypothesis import given, settings
from hypothesis import strategies as st

from kovacs_core.model.dataset import Dataset
from kovacs_core.model.roster import Roster
from kovacs_core.model.statistic import MAX_GROUP, Statistic
from kovacs_core.plugin.columns import ColumnType
from kovacs_core.plugin.transport import MAX_MESSAGE_BYTES
from kovacs_core.proto.release_pb2 import OwnersSeal
from kovacs_core.protocol import release
from kovacs_core.protocol.contribution import SEAL_BYTES, open_seal
from kovacs_core.protocol.release_signature import sign_query
from tests.support.roster import positions
from tests.support.seals import Sealer, codes, id_of, key_of, public

HOURS = Statistic("hours", "Hours", "time", "hours", "day", "month", Decimal(0), Decimal(9), 5, ("hr@*",), True)
BREAKS = replace(HOURS, name="breaks", value="breaks")
WEEKLY = replace(BREAKS, per="week")
DATASET = Dataset(
    "time", "Time", dict.fromkeys(("hours", "breaks"), ColumnType.NUMBER), needs_purpose=True, purposes=("payroll",)
)


class Council(Sealer):
    """M manages the team Sales, and everyone has joined."""

    def __init__(self, team="abcdef"):
        key = X25519PrivateKey.generate()
        super().__init__(key.public_key().public_bytes_raw())
        self.stored, self.strangers, self.waiting = {}, set(), set()
        self.facts = release.Facts(
            council=id_of("council"),
            today=date(2026, 6, 1),
            statistics=(),
            dataset=DATASET,
            purposes=("payroll", "planning"),
            ends=None,
            roster=None,
            manages=lambda manager, person: self.facts.roster.manages(manager, person),
            pinned=lambda person: None if person[0] in self.strangers else public(person),
            key_waits=lambda person: person[0] in self.waiting,
            releases_from=None,
            groups=lambda _, period, *__: [each for each in self.stored.values() if each.period.overlaps(period)],
            open_seal=lambda seal, binding: open_seal(seal, binding, key),
        )
        self.staff(dict.fromkeys(team, ("Sales", "m")))

    def staff(self, people):
        self.facts = replace(self.facts, roster=Roster(1, tuple(positions(people))))

    def decide(self, query, by="hr", **facts):
        verdict = release.decide(id_of(by), b"session", query, replace(self.facts, **{"statistics": [HOURS]} | facts))
        if kept := verdict.to_store:
            self.stored[kept.seals] = kept
        assert verdict.answer.refusal in ("", *release.REFUSALS)
        assert set(codes(verdict.answer).values()) <= set(release.UNCOUNTED)
        assert verdict.answer.HasField("masks") == bool(query.seals and not verdict.answer.refusal)
        return verdict.answer

    def ask(self, names="", by="hr", statistic=HOURS, facts=(), **options):
        query = self.query(statistic, names, **options)
        sign_query(key_of(by), b"session", query)
        return self.decide(query, by, **{"statistics": [statistic]} | dict(facts))


def letters(people):
    return "".join(each[0] for each in people)


@pytest.fixture
def council():
    return Council()


def test_the_same_seals_get_the_same_answer_in_any_order_and_after_the_team_is_gone(council):
    council.without_rows = {"f"}
    answer = council.ask("abcdef")
    assert (council.total(council.query(HOURS, "abcdef"), answer), answer.counted) == (Decimal("12.5"), 5)
    council.staff(dict.fromkeys("abcdef", ("Other", "n")))
    council.waiting = {"a"}
    assert council.ask("fedcba") == council.ask("abcdef", by="n") == answer
    assert council.ask("abcdef", by="m").refusal == "not-audience"
    (kept,) = council.stored.values()
    assert [each.id for each in kept.group.askers] == [id_of("hr"), id_of("n")]


@pytest.mark.parametrize("names", ["", "abcdef"], ids=["without seals", "with seals"])
@pytest.mark.parametrize(
    ("options", "refusal", "subject"),
    [
        ({"facts": {"statistics": []}}, "no-statistic", ""),
        ({"facts": {"dataset": None}}, "no-statistic", ""),
        ({"facts": {"dataset": DATASET.only(["breaks"])}}, "no-statistic", ""),
        ({"period": "2026-W10"}, "no-statistic", ""),
        ({"facts": {"ends": date(2026, 5, 31)}}, "ended", "2026-05-31"),
        ({"facts": {"ends": date(2026, 6, 1)}}, "", ""),
        ({"purpose": ""}, "purpose", "payroll"),
        ({"purpose": "planning"}, "purpose", "payroll"),
        ({"purpose": "", "facts": {"dataset": replace(DATASET, needs_purpose=False)}}, "", ""),
        ({"purpose": "x", "facts": {"dataset": replace(DATASET, needs_purpose=False)}}, "purpose", "payroll, planning"),
        ({"by": "x"}, "not-audience", ""),
        ({"by": "m"}, "", ""),
        ({"by": "m", "facts": {"statistics": [HOURS, replace(HOURS, managers=False)]}}, "not-audience", ""),
        ({"facts": {"statistics": [HOURS, replace(HOURS, audience=())]}}, "not-audience", ""),
        ({"by": "council", "facts": {"statistics": [replace(HOURS, audience=("*",))]}}, "not-audience", ""),
        ({"period": "2026-05"}, "", ""),
        ({"period": "2026-06"}, "not-ended", "2026-07-01"),
        ({"facts": {"statistics": [HOURS, replace(HOURS, settle_days=70)]}}, "not-ended", "2026-06-10"),
        ({"facts": {"releases_from": date(2026, 3, 31)}}, "", ""),
        ({"facts": {"releases_from": date(2026, 4, 1)}}, "restored", "2026-04-01"),
        ({"facts": {"roster": None}}, "no-roster", ""),
        ({"team": "Sails"}, "no-team", "Sails"),
        ({"team": ""}, "no-team", ""),
    ],
)
def test_the_agreement_binds_the_council(council, names, options, refusal, subject):
    answer = council.ask(names, **options)
    assert (answer.refusal, answer.subject, bool(council.stored)) == (refusal, subject, bool(names and not refusal))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda query: setattr(query, "version", 2),
        lambda query: setattr(query, "definition", query.definition[:16]),
        lambda query: setattr(query, "period", "2026-3"),
        lambda query: setattr(query, "period", "9999-12"),
        lambda query: setattr(query, "team", "x" * 256),
        lambda query: setattr(query.seals[0], "seal", b""),
        lambda query: query.seals.append(query.seals[0]),
        lambda query: query.seals.extend(OwnersSeal(owner=str(n), seal=bytes(SEAL_BYTES)) for n in range(MAX_GROUP)),
    ],
)
def test_a_malformed_query_is_refused(council, spoil):
    spoil(query := council.query(HOURS, "abcde"))
    assert (council.decide(query).refusal, council.stored) == ("malformed", {})


def test_it_says_whose_seals_cannot_count_and_stores_nothing():
    council = Council()
    council.staff(dict.fromkeys("abcdefgh", ("Sales", "m")) | {"i": ("Sales", "n"), "x": ("Other", "m")})
    council.strangers, council.waiting, council.signers = {"a"}, {"b"}, {"c": "the employer"}
    query = council.query(HOURS, [*"abcdefghix", "E"])
    query.seals[3].seal = council.query(HOURS, "d", "2026-02").seals[0].seal
    query.seals[5].seal = query.seals[6].seal
    answer = council.decide(query, "m")
    assert (answer.refusal, council.stored) == ("uncountable", {})
    expected = {"a": "not-joined", "b": "key-waits", "i": "not-managed"}
    assert codes(answer) == expected | dict.fromkeys("cdf", "wrong-seal") | dict.fromkeys("xE", "not-in-team")
    plan = council.ask(by="m")
    assert (letters(plan.countable), codes(plan), plan.needed) == ("cdefgh", expected, 6)


def test_a_group_is_two_thirds_of_those_who_joined_and_a_waiting_key_does_not_lower_that():
    council = Council("abcdefghij")
    assert council.ask("abcdef").refusal == "too-few"
    council.waiting = set("ghij")
    assert [(each.refusal, each.needed) for each in (council.ask(), council.ask("abcdef"))] == [("too-few", 7)] * 2
    council.waiting, council.strangers = set(), set("efghij")
    assert (council.ask().refusal, council.ask("abcd").refusal, council.stored) == ("small-team", "too-few", {})
    council.strangers = {"j"}
    assert council.ask("abcdef").counted == 6


def test_the_consumer_counts_towards_no_threshold():
    council = Council("abcdem")
    assert council.ask("abcdm", by="m").refusal == "too-few"
    assert council.ask("abcdem", by="m").counted == 6
    council.without_rows = {"a"}
    assert council.ask("abcdem", by="m", period="2026-04").refusal == "too-few-rows"
    assert council.ask("abcdem", period="2026-04").counted == 5
    council.without_rows = {"m"}
    assert council.ask("abcdem", by="m", period="2026-05").counted == 5


@pytest.mark.parametrize("without_rows", ["a", "m"])
def test_whoever_poses_as_a_member_does_not_learn_whether_he_had_rows(without_rows):
    council = Council("abcdem")
    council.without_rows = {without_rows}
    assert council.ask("abcdem").counted == 5
    query = council.query(HOURS, "abcdem")
    for key, handshake in ((key_of("the employer"), b"session"), (key_of("m"), b"another session")):
        assert council.decide(query, "m").refusal == "not-audience"
        sign_query(key, handshake, query)
    assert council.decide(query, "m").refusal == "not-audience"


def test_a_person_is_in_one_group_also_if_too_few_had_rows(council):
    council.without_rows = {"a"}
    assert council.ask("abcde").refusal == council.ask().refusal == "too-few-rows"
    answer = council.ask("abcdef")
    assert (answer.refusal, [letters(each.people) for each in answer.earlier]) == ("overlap", ["abcde"])


def test_no_new_definition_period_or_contribution_gets_a_second_sum_of_those_days(council):
    assert not council.ask("abcde").refusal
    weekly = replace(HOURS, per="week")
    for names in ("", "abcde"):
        assert council.ask(names, statistic=replace(HOURS, high=Decimal(8))).refusal == "overlap"
        assert council.ask(names, statistic=weekly, period="2026-W14").refusal == "overlap"
    assert not council.ask("bcdef", statistic=weekly, period="2026-W15").refusal
    del council.made[next(iter(council.made))]
    answer = council.ask("abcde")
    assert (answer.refusal, codes(answer)) == ("overlap", {"a": "other-seal"})


@pytest.mark.parametrize(("statistic", "period"), [(BREAKS, "2026-03"), (WEEKLY, "2026-W11")])
def test_another_column_is_released_only_for_the_same_people(council, statistic, period):
    council.ask("abcde")
    plan = council.ask(statistic=statistic, period=period)
    assert (plan.is_fixed, letters(plan.countable), codes(plan)) == (True, "abcde", {"f": "not-in-group"})
    assert council.ask("abcdef", statistic=statistic, period=period).refusal == "overlap"
    assert council.ask("abcde", statistic=statistic, period=period).counted == 5


def test_a_week_in_two_months_is_tied_to_neither(council):
    council.ask("abcde")
    assert council.ask("abcdef", statistic=WEEKLY, period="2026-W14").counted == 6


def test_after_a_move_each_team_keeps_its_group_and_a_merged_team_gets_no_half(council):
    council.ask("abcdef")
    council.staff(dict.fromkeys("bcdef", ("Sales", "m")) | dict.fromkeys("aghijk", ("Shop", "n")))
    assert letters(council.ask().countable) == "abcdef"
    assert council.ask(by="m").refusal == "overlap"
    plan = council.ask(team="Shop")
    assert (plan.is_fixed, letters(plan.countable), codes(plan)) == (False, "ghijk", {"a": "counted-elsewhere"})
    assert council.ask("ghijk", team="Shop").counted == 5
    council.staff(dict.fromkeys("abcdef", ("Renamed", "m")))
    assert council.ask(team="Renamed").is_fixed
    council.staff(dict.fromkeys("abcdefghijk", ("Both", "m")))
    assert council.ask(team="Both").refusal == "overlap"


def test_the_largest_answer_fits_a_frame():
    people = [f"{n:04}".ljust(243, "x") for n in range(MAX_GROUP + 1)]
    council = Council()
    council.ask("abcdef")
    (kept,) = council.stored.values()
    for part in (people[:1000], people[1000:]):
        council.stored[part[0]] = replace(kept, group=replace(kept.group, team="", people=tuple(map(id_of, part))))
    council.facts = replace(council.facts, pinned=lambda _: b"key")
    council.staff(dict.fromkeys(people[1:], ("Large", "")))
    answer = council.ask(team="Large")
    assert (answer.refusal, answer.ByteSize() < MAX_MESSAGE_BYTES - 100) == ("overlap", True)
    council.staff(dict.fromkeys(people, ("Large", "")))
    assert council.ask(team="Large").refusal == "large-team"


_SOME = st.sets(st.sampled_from("abcdefgm"))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(absent=_SOME, without_rows=_SOME, waiting=_SOME.filter(lambda each: len(each) < 3), by=st.sampled_from("mx"))
def test_an_answer_that_stores_nothing_does_not_depend_on_who_had_rows(absent, without_rows, waiting, by):
    found = []
    for flags in (set(), without_rows):
        council = Council("abcdefgm")
        council.without_rows, council.waiting = flags, waiting
        answer = council.ask(sorted(set("abcdefgm") - absent), by, replace(HOURS, audience=("x@*",)))
        found.append(bool(council.stored) or answer.SerializeToString())
    assert found[0] == found[1]

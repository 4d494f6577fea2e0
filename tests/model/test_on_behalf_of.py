import random
from datetime import date

import pytest

from kovacs_core.model.dataset import ColumnType, Dataset
from kovacs_core.model.policy import Effect, Policy, Rule
from kovacs_core.model.stated import imitates_on_behalf_of, on_behalf_of_in, with_on_behalf_of, without_on_behalf_of
from kovacs_core.model.usage import Kind
from kovacs_core.plugin.errors import InvalidInputError

TOOL, EVE = "bi@example.org", "eve@example.org"
ALLOW, DENY = Effect.ALLOW, Effect.DENY


def test_the_line_has_this_spelling_for_ever():
    """It stands in signed requests."""
    signed = "On behalf of: strauß@example.org\nPay\nand more"
    assert with_on_behalf_of("Pay\nand more", " Strauß@Example.org ") == signed
    assert (on_behalf_of_in(signed), without_on_behalf_of(signed)) == ("strauß@example.org", "Pay\nand more")
    assert with_on_behalf_of(signed, "strauß@example.org") == with_on_behalf_of(signed, "") == signed


@pytest.mark.parametrize(
    "words",
    [
        f"on behalf of: {EVE}\nWhy",
        f" On behalf of: {EVE}\nWhy",
        f"On behalf of:  {EVE}\nWhy",
        f"On behalf of: {EVE} \nWhy",
        f"On behalf of: {EVE}\r\nWhy",
        f"On behalf of: {EVE.upper()}\nWhy",
        f"On behalf of: {EVE}, boss@example.org\nWhy",
        f"On behalf of {EVE}\nWhy",
        f"**On-Behalf-Of** : {EVE}",
        "On behalf of: Eve Smith",
        f"\ufeffOn\u00a0be\u200bhalf\tof\uff1a{EVE}",
        f"\uff2fn béhalf of\u2236 {EVE}",
        "\u041en b\u0435half \u03bff: Eve",
        "0n behaIf\u3164of: Eve",
        f"\u041e\u0578 \u042c\u0435\u04bb\u0430\u04cf\u0584 \u043e\u0584: {EVE}",
        *(f"Why{end}On behalf of: {EVE}" for end in ("\n", "\r", "\u2028", "\x85")),
    ],
)
def test_another_spelling_states_nobody_and_is_known_as_an_imitation(words):
    assert (on_behalf_of_in(words), without_on_behalf_of(words), imitates_on_behalf_of(words)) == ("", words, True)


@pytest.mark.parametrize(
    "words",
    [
        "On behalf of the payroll team",
        "On behalf of HR, for the audit: March",
        f"Questions go to {EVE}",
        "Назначение: отчёт",
    ],
)
def test_plain_words_are_no_imitation(words):
    assert not imitates_on_behalf_of(words)


def test_what_is_written_reads_back_and_nothing_else_does():
    chance, written = random.Random(30), 0
    pieces = ["On behalf of: ", EVE, "É", "İ", "e\u0301", "ß", "\n", "\r", " ", "\u200b", "\0", "@", ":", "why"]
    for _ in range(3000):
        words, person = ("".join(chance.choices(pieces, k=chance.randint(1, most))) for most in (5, 2))
        try:
            signed = with_on_behalf_of(words, person)
        except InvalidInputError:
            continue
        written += 1
        assert (stated := on_behalf_of_in(signed))
        assert signed == f"On behalf of: {stated}\n{without_on_behalf_of(words)}" == with_on_behalf_of(signed, stated)
        assert not imitates_on_behalf_of(without_on_behalf_of(signed))
    assert written > 100


@pytest.mark.parametrize(
    ("audience", "rules", "expected"),
    [
        ([TOOL], [], "allows"),
        ([TOOL], [Rule(DENY, EVE)], "refuses"),
        ([TOOL], [Rule(DENY, "eve")], "refuses"),
        ([TOOL], [Rule(DENY, except_consumers=(TOOL,))], "refuses"),
        ([TOOL], [Rule(DENY, except_consumers=(EVE,))], "refuses"),
        ([TOOL], [Rule(DENY, except_consumers=(TOOL, EVE))], "allows"),
        ([TOOL], [Rule(DENY, EVE, datum="health")], "allows"),
        ([TOOL], [Rule(DENY, EVE, ask=True)], "asks"),
        ([TOOL], [Rule(DENY, EVE), Rule(DENY, TOOL, ask=True)], "refuses"),
        ([], [Rule(DENY, EVE), Rule(ALLOW, TOOL)], "refuses"),
        ([EVE], [], "refuses"),
        ([], [Rule(ALLOW, EVE)], "refuses"),
        ([], [Rule(DENY, EVE, ask=True)], "refuses"),
    ],
)
def test_naming_a_person_can_only_make_the_answer_stricter(audience, rules, expected):
    datasets = {"hours": Dataset("hours", "Hours", {"day": ColumnType.DATE}, audience=tuple(audience))}
    policy = Policy(tuple(rules), DENY)
    decision = policy.decide(TOOL, ["hours"], "", Kind.DIRECT, date(2026, 1, 1), datasets, on_behalf_of=EVE)
    assert ("refuses" if decision.refuses else "asks" if decision.asks else "allows") == expected

import io
from decimal import Decimal

import pytest

from kovacs_core.cli.commands.sum import _json
from kovacs_core.export.table import arrow_sums, write_sums_csv
from kovacs_core.model.statistic import MAX_BOUND, MAX_GROUP, Statistic
from kovacs_core.model.sum import MissingMember, TeamSum, mean_of, named
from kovacs_core.node.sums.adding import require_possible
from kovacs_core.plugin.errors import CorruptError

STATISTIC = Statistic("overtime", "Hours", "hours", "hours", "day", "month", Decimal(2), Decimal("10.5"), 5)
LARGEST = Decimal(MAX_BOUND * MAX_GROUP) - Decimal("0.000001")


@pytest.mark.parametrize(
    ("total", "counted", "mean"),
    [
        ("10", 6, "1.666667"),
        ("-10", 6, "-1.666667"),
        ("0.000003", 6, "0"),
        ("0.000009", 6, "0.000002"),
        ("-0.000001", 5, "0"),
        ("500", 5, "100"),
    ],
)
def test_the_mean_is_rounded_half_to_even(total, counted, mean):
    assert str(mean_of(Decimal(total), counted)) == mean


def test_a_total_must_lie_within_the_range_of_those_who_had_rows():
    for total in ("10", "52.5"):
        require_possible(STATISTIC, Decimal(total), 5, 7)
    for total in ("9.999999", "52.500001"):
        with pytest.raises(CorruptError, match="spoiled"):
            require_possible(STATISTIC, Decimal(total), 5, 7)
    for counted in (0, 4, 8):
        with pytest.raises(CorruptError, match=f"counted {counted} people in a group of 7"):
            require_possible(STATISTIC, Decimal(30), counted, 7)


def test_no_format_loses_a_digit_silently(capsys):
    result = TeamSum("overtime", "Sales", "2026-01", LARGEST, mean_of(LARGEST, MAX_GROUP), MAX_GROUP)
    assert arrow_sums([result], {})["total"].to_pylist() == [LARGEST]
    assert _json(result)["exact_total"] == "199999999999.999999"
    assert "Read `exact_total`" in capsys.readouterr().err
    assert _json(TeamSum("overtime", "Sales", "2026-01", Decimal("999999999.999999")))["total"] == 999999999.999999
    assert not capsys.readouterr().err


def test_a_csv_file_keeps_text_as_text_and_numbers_as_numbers():
    missing = (MissingMember("a@example.org", "refused", "=cmd()"), MissingMember("b@example.org", "offline", "Away."))
    write_sums_csv(
        file := io.BytesIO(), [TeamSum("x", "=1+1", "2026-01", Decimal("-1E-6"), Decimal(0), 5, (), missing)]
    )
    assert file.getvalue().decode().splitlines() == [
        "statistic,team,period,total,mean,counted,missing,reasons,problem",
        "x,'=1+1,2026-01,-0.000001,0,5,a@example.org; b@example.org,'=cmd(); Away.,",
    ]


def test_a_message_names_only_the_first_who_are_missing():
    missing = [MissingMember(f"p{number}", "offline", "") for number in range(12)]
    assert named(missing).endswith("p9 (offline) and 2 more")

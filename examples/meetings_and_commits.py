"""Do weeks with more meetings have fewer commits? You get a team's sums, and never one person's figure.

Usage: python meetings_and_commits.py TEAM FIRST_WEEK LAST_WEEK PLOT.png, with weeks such as 2026-W47
It needs the statistics of deployments/examples/company.toml, and kovacs[arrow], pandas and matplotlib.
"""

import sys
from datetime import timedelta

from matplotlib.figure import Figure

from kovacs_core.client import Client, KovacsError, Period

WHY = "The team's meeting hours against its commits per week, to decide on a day without meetings"


def weeks_between(first: Period, last: Period) -> list[str]:
    days = range(0, (last.last_day - first.first_day).days, 7)
    return [str(Period.around(first.first_day + timedelta(day), "week")) for day in days]


def main(team: str, first: str, last: str, plot: str) -> None:
    periods = weeks_between(Period.parse(first), Period.parse(last))
    with Client() as client:
        size = len(client.team(team))
        meetings, commits = (
            client.sum_table(name, team, periods, WHY, purpose="planning", tool="meetings-and-commits")
            .to_pandas()
            .set_index("period")
            for name in ("meetings", "commits")
        )
    for sums in (meetings, commits):
        for week, row in sums.iterrows():
            for person, reason in zip(row["missing"], row["reasons"], strict=True):
                print(f"{week}: {person} is missing from {row['statistic']}. {reason}", file=sys.stderr)
        for week, problem in sums["problem"].dropna().items():
            print(f"{week}: {problem}", file=sys.stderr)
    # Two sums can be compared only if they are over the same people.
    usable = meetings["total"].notna() & commits["total"].notna()
    usable &= meetings["missing"].map(sorted) == commits["missing"].map(sorted)
    if usable.sum() < 2:
        sys.exit("Fewer than two weeks have both sums, over the same people.")
    people = size - meetings["missing"].map(len)  # Those without a meeting or a commit count too.
    weeks = (meetings["total"].astype(float) / 60 / people).to_frame("meeting hours")
    weeks = weeks.assign(commits=commits["total"].astype(float) / people)[usable].rename_axis(None)
    print(weeks.round(1).to_string())
    print(
        f"Correlation: {weeks['meeting hours'].corr(weeks['commits']):.2f}, over {len(weeks)} of {len(periods)} weeks"
    )

    axes = (figure := Figure(layout="constrained")).subplots()
    axes.scatter(weeks["meeting hours"], weeks["commits"])
    for week, point in weeks.iterrows():
        axes.annotate(week, tuple(point), xytext=(4, 4), textcoords="offset points")
    axes.set(xlabel="Hours in meetings", ylabel="Commits", title="Each week, the team's mean")
    axes.margins(0.15)
    figure.savefig(plot)


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except KovacsError as error:
        sys.exit(str(error))

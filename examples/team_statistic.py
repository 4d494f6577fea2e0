"""The mean weekly hours of a team, from each member's own hours.csv. Each of them sees this usage in their log.

Usage: python team_statistic.py JOB OWNER...
Run it again with the same JOB to fetch only those who were offline.
"""

import csv
import io
import statistics
import sys

from kovacs_core.client import Client, Kind

MIN_TEAM = 5  # A mean of fewer people says too much about each.


def main(job: str, *owners: str) -> None:
    means = []
    with Client() as client:
        why = "Mean weekly hours of the team, for the workload report"
        for answer in client.request_many(
            owners, "hours.csv", why, tool="team-statistic", kind=Kind.AGGREGATION, idempotency_key=job
        ):
            if answer.delivery is None:
                print(f"{answer.owner}: {answer.result}", file=sys.stderr)
                continue
            rows = csv.DictReader(io.StringIO(answer.delivery.data["hours.csv"].decode("utf-8-sig")))
            means.append(statistics.mean(float(row["hours"]) for row in rows))
    if len(means) < MIN_TEAM:
        sys.exit(f"Only {len(means)} delivered, and a statistic needs {MIN_TEAM}.")
    print(f"{statistics.mean(means):.1f} hours a week, over {len(means)} of {len(owners)} people")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])

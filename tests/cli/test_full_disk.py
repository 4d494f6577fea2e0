import json

from tests.support.datasets import HOURS, connect_sheet
from tests.support.disks import fill, small_disk
from tests.support.harness import kovacs


def test_a_table_that_does_not_fit_names_its_path_the_results_and_the_remedy(make_company, tmp_path):
    alice, bob = make_company("alice", "bob", settings=HOURS).people
    connect_sheet(alice)
    with small_disk(tmp_path / "small", 1) as folder:
        ballast, table = fill(folder), folder / "t.csv"
        request = ("request", alice.id, "--datum", "hours", "--why", "x", "--idempotency-key", "k", "--json")
        failed = kovacs(bob.home, *request, "--table", table, status=1)
        assert f"Cannot write {table}: No space left on device. Free some space" in failed.stderr
        assert "--idempotency-key k" in failed.stderr
        (row,) = json.loads(failed.stdout)
        assert (row["result"], row["files"], table.exists()) == ("delivered", [], False)
        ballast.unlink()
        logged = [usage.id for usage in bob.client.usages()]
        kovacs(bob.home, *request, "--table", table)
        assert len(table.read_text().splitlines()) == 4
    assert row["usage"] in logged
    assert [usage.id for usage in bob.client.usages()] == logged

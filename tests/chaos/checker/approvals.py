"""An approval lets data leave once. Without one, none leave."""

from collections import Counter


def violations(record, _):
    seeds, deliveries = Counter(record.seeds.values()), Counter(why for _, why in record.deliveries)
    for why, answer in record.answers.items():
        if (times := max(seeds[why], deliveries[why])) > (answer == "approved"):
            yield f"the answer to {why} was: {answer}, and its data left {times} times"

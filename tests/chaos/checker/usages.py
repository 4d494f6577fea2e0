"""Data leave only with one usage in the owner's log, and one entry on the chain."""

from collections import defaultdict


def violations(record, ending):
    blocks, usages = defaultdict(list), defaultdict(list)
    for height, owner, _ in ending.chain:
        blocks[owner].append(height)
    yield from (f"{len(heights)} entries for {owner}" for owner, heights in blocks.items() if len(heights) > 1)

    for person, store in ending.stores.items():
        for usage in store.usages:
            usages[pseudonym := usage["pseudonym"]].append(usage)
            if usage["outcome"] is None:
                yield f"{pseudonym} never ended"
            if (erased := record.erased.get(pseudonym)) and not record.may_have_lost(person, *erased):
                yield f"{pseudonym} was erased, and is back"

    in_lost_logs = {usage["pseudonym"] for loss in record.losses for usage in loss.store.usages}
    may_be_gone = record.doomed | {seed: why for seed, why in record.younger.items() if seed in in_lost_logs}
    for seed in record.seeds:
        if seed in may_be_gone and seed not in usages:
            continue
        if [(usage["role"], usage["state"]) for usage in usages[seed]] != [("owner", "confirmed")]:
            yield f"the seed of {seed} left, and its owner's log has {usages[seed]}"
        elif blocks[seed] != [usages[seed][0]["block"]]:
            yield f"the seed of {seed} left, and the chain has no entry where its log says"

    logged = {
        (owner, usage["why"])
        for owner, store in ending.stores.items()
        for usage in store.usages
        if usage["pseudonym"] in record.seeds
    }
    for owner, why in set(record.deliveries) - logged:
        if why not in may_be_gone.values():
            yield f"{why} was delivered by {owner}, who has no usage of it"
    yield from (f"{why} got a file that is not that of {owner}" for owner, why in record.wrong_files)

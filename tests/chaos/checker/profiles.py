"""What a version takes away applies once a node has seen it. What it adds waits for the owner."""


def violations(record, ending):
    for table in (*record.tables, *ending.tables):
        name = f"{table.dataset} of {table.owner}"
        seen = _certain(record, record.sightings, table)
        latest = max((step.serial for step in seen), default=1)
        known = [version for version in record.versions[latest - 1 :] if version.began < table.ended]
        agreed = _agreed(record, table)
        for column in table.columns:
            if not _declares(known, table, column):
                yield f"{name} left with {column}, which was undeclared or dropped in version {latest}"
            elif not _declares(agreed, table, column):
                yield f"{name} left with {column} before its owner had agreed"
            elif _is_back_unasked(record, table, column, seen):
                yield f"{name} left with {column}, which came back and was not connected again"
        if table.consumer and not all(any(table.consumer in v.audience for v in each) for each in (known, agreed)):
            yield f"{name} went to {table.consumer}, who was not in the audience"

    for person, serials in ending.serials.items():
        if set(serials) != {len(record.versions)}:
            yield f"{person} ends on version {serials[0]} and knows {serials[1]}, of {len(record.versions)}"


def _certain(record, steps, table):
    """The owner's steps that had ended before the table was asked for, and that no lost machine has undone."""
    return [
        step
        for step in steps
        if step.person == table.owner
        and step.ended < table.began
        and not record.may_have_lost(step.person, step.began, step.ended, by=table.ended)
    ]


def _agreed(record, table):
    """The versions with which the owner's node may have run."""
    oldest = max((step.serial for step in _certain(record, record.agreements, table)), default=1)
    tried = {step.serial for step in record.agreements if step.person == table.owner and step.began < table.ended}
    return [record.versions[serial - 1] for serial in {oldest, *tried} if serial >= oldest]


def _declares(versions, table, column):
    return any(column in version.columns[table.dataset] for version in versions)


def _is_back_unasked(record, table, column, seen):
    """Only a sheet's columns need connecting."""
    connects = [step for step in record.connects if step.person == table.owner and step.began < table.ended]
    return table.dataset == "tasks" and any(
        not _declares([record.versions[step.serial - 1]], table, column)
        and all(connect.ended < step.began for connect in connects)
        for step in seen
    )

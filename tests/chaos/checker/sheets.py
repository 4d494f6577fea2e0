"""A table from a connected sheet is one whole version of it. In the end, that is the last version."""


def violations(record, ending):
    for table in record.tables:
        if table.dataset == "tasks" and not any(_is_all_of(sheet, table) for sheet in _sheets(record, table)):
            yield f"{table.owner} served {len(table.rows)} rows that no version of the sheet has: … {table.rows[-1:]}"
    yield from not_current(record, ending)


def not_current(record, ending):
    tables = {table.owner: table for table in ending.tables if table.dataset == "tasks"}
    for owner, last in {sheet.owner: sheet for sheet in record.sheets}.items():
        if owner not in tables or not _is_all_of(last, tables[owner]):
            yield f"{owner} does not serve the last version of the sheet"


def _sheets(record, table):
    return (sheet for sheet in reversed(record.sheets) if sheet.owner == table.owner and sheet.began < table.ended)


def _is_all_of(sheet, table):
    selected = (row for row in sheet.rows if table.first <= row["day"] <= table.last)
    return table.rows == [{column: row.get(column) for column in table.columns} for row in selected]

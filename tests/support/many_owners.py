"""Made-up owners in a real report. Each gets a copy of a real usage, with its transcript and entry, and a real part."""

import secrets

from kovacs_core.model.kept_report import Answer

_TABLES_OF_A_USAGE = ("records", "entries", "context_uses")


def add_owners(store, parts, usage, rows_by_owner):
    """To the run that has `usage`. `rows_by_owner` yields each owner with her CSV. Returns their usages."""
    db, made = store.database, []
    ((run, keep_until),) = db.run("SELECT run, keep_until FROM report_answers WHERE usage = ?", usage)
    columns = {t: db.column("SELECT name FROM pragma_table_info(?)", t) for t in ("usages", *_TABLES_OF_A_USAGE)}

    def copy(table, where, **changes):
        names = [name for name in columns[table] if name != "seq"]
        changes = {name: changes[name] for name in names if name in changes}
        values = ", ".join("?" if name in changes else name for name in names)
        sql = f"INSERT INTO {table} ({', '.join(names)}) SELECT {values} FROM {table} WHERE {where} = ?"
        db.run(sql, *changes.values(), usage)

    with store.transaction():
        for owner, content in rows_by_owner:
            made.append(new := secrets.token_hex(8))
            copy("usages", "id", id=new, counterpart=owner, pseudonym=secrets.token_bytes(32))
            for table in _TABLES_OF_A_USAGE:
                copy(table, "usage", usage=new, request_hash=secrets.token_bytes(32))
            store.reports.set_answer(run, owner, Answer.WAITING)
            store.reports.deliver(run, owner, new, parts.write(content, content.count(b"\n") - 1), keep_until)
    return made

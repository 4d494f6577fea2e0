"""The tables of reports."""

SQL = """
    CREATE TABLE reports (
        id TEXT PRIMARY KEY,
        name TEXT NOT NULL,
        asked BLOB NOT NULL,           -- a ReportOrder
        token TEXT NOT NULL,
        paused INTEGER NOT NULL DEFAULT 0,
        removed INTEGER NOT NULL DEFAULT 0,  -- its files are yet to be deleted
        changed INTEGER NOT NULL DEFAULT 1,  -- grows whenever its files should hold something else
        shrunk INTEGER NOT NULL DEFAULT 0,   -- what `changed` was when rows last had to leave
        written INTEGER NOT NULL DEFAULT 0   -- what `changed` was for the files that are on the disk
    );
    CREATE UNIQUE INDEX reports_by_name ON reports (name) WHERE NOT removed;

    CREATE TABLE report_runs (
        key TEXT PRIMARY KEY,          -- the idempotency key of its requests
        report TEXT NOT NULL REFERENCES reports (id) ON DELETE CASCADE,
        period TEXT NOT NULL,
        team TEXT NOT NULL,            -- empty for rows
        wait_until REAL NOT NULL,
        UNIQUE (report, period, team)
    );

    CREATE TABLE report_answers (
        run TEXT NOT NULL REFERENCES report_runs (key) ON DELETE CASCADE,
        owner TEXT NOT NULL,
        result TEXT NOT NULL,
        detail TEXT NOT NULL DEFAULT '',
        detail_text BLOB,
        usage TEXT REFERENCES usages (id) ON DELETE SET NULL,  -- only one that has delivered
        part TEXT,                     -- the file that holds its rows
        part_key BLOB,
        rows INTEGER NOT NULL DEFAULT 0,
        missing_columns TEXT NOT NULL DEFAULT '',
        keep_until REAL,
        PRIMARY KEY (run, owner)
    );
    CREATE INDEX report_answers_by_usage ON report_answers (usage) WHERE usage IS NOT NULL;
    CREATE INDEX report_answers_by_end ON report_answers (keep_until) WHERE result = 'delivered';
"""

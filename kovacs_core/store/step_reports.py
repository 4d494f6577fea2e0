"""The tables of reports."""

SQL = """
    CREATE TABLE reports (
        id TEXT PRIMARY KEY,
        name TEXT NOT NULL,
        asked BLOB NOT NULL,           -- a ReportOrder
        typed BLOB NOT NULL DEFAULT '',      -- the order's digest before its defaults were filled in
        token TEXT NOT NULL,
        columns TEXT NOT NULL DEFAULT '{}',  -- a JSON object, with the type of each
        on_roster TEXT NOT NULL DEFAULT '[]',  -- a JSON array: the named owners who have been on a roster
        keep_days INTEGER,             -- the lesser of the order's and the purpose's
        paused INTEGER NOT NULL DEFAULT 0,   -- a Pause
        lost_until REAL NOT NULL DEFAULT 0,  -- when it was last restored from a backup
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
        datum TEXT NOT NULL DEFAULT '',  -- nobody is asked while it is empty
        purpose TEXT NOT NULL DEFAULT '{}',  -- the rest of its requests, as a JSON object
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
    CREATE INDEX report_answers_awaited ON report_answers (owner, run) WHERE result = 'waiting' AND usage IS NULL;
    CREATE INDEX report_answers_awaited_by_run ON report_answers (run) WHERE result = 'waiting' AND usage IS NULL;
    CREATE INDEX report_answers_unanswered ON report_answers (run, result)
        WHERE result IN ('refused', 'offline', 'failed', 'left');

    -- An exchange for a report, until it is certain that nothing left the owner, or her rows are in a part.
    CREATE TABLE report_attempts (
        run TEXT NOT NULL REFERENCES report_runs (key) ON DELETE CASCADE,
        owner TEXT NOT NULL,
        usage TEXT REFERENCES usages (id) ON DELETE SET NULL,
        arrived INTEGER NOT NULL DEFAULT 0,
        PRIMARY KEY (run, owner)
    );
    CREATE INDEX report_attempts_by_usage ON report_attempts (usage);
    CREATE INDEX report_attempts_arrived ON report_attempts (arrived) WHERE arrived;
    CREATE TRIGGER report_attempt_settled AFTER DELETE ON report_attempts BEGIN
        UPDATE deliveries SET lock_key = NULL, expires = NULL WHERE usage = OLD.usage;
    END;

    -- An answer that is waited for is its own wait. It has the columns of `waits`.
    CREATE VIEW report_waits (owner, idempotency_key, purpose, expires, ended, problem, problem_text, report, period) AS
        SELECT owner, run, json_set(purpose, '$.data', json_array(datum)), wait_until, NULL, '', NULL, report, period
        FROM report_answers INDEXED BY report_answers_awaited
            CROSS JOIN report_runs ON key = run CROSS JOIN reports ON id = report
        WHERE result = 'waiting' AND usage IS NULL AND datum != '' AND NOT paused AND NOT removed;
"""

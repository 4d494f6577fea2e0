"""Step 8 of the schema: reports, objections, tasks to delete, and statements of keeping. See migrations.py."""

STEP = """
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
        stamp TEXT NOT NULL DEFAULT '',      -- the sizes and times of the files as written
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
        expired INTEGER NOT NULL DEFAULT 0,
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
        withheld TEXT NOT NULL DEFAULT '',  -- what the view `withheld` says
        PRIMARY KEY (run, owner)
    );
    CREATE INDEX report_answers_without_usage ON report_answers (run) WHERE usage IS NULL;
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

    -- One for each run of sums.
    CREATE TABLE report_totals (
        run TEXT PRIMARY KEY REFERENCES report_runs (key) ON DELETE CASCADE,
        state TEXT NOT NULL DEFAULT 'open',
        datum TEXT NOT NULL DEFAULT '',    -- the run's, also while nobody is asked
        figure TEXT NOT NULL DEFAULT '',   -- the dataset and column that it adds up
        problem TEXT NOT NULL DEFAULT '',  -- it names nobody
        problem_text BLOB,
        part TEXT,                         -- the file that holds the total
        part_key BLOB
    );
    CREATE INDEX report_totals_open ON report_totals (run) WHERE state = 'open';

    CREATE TRIGGER total_is_wanted AFTER INSERT ON report_runs WHEN NEW.team != '' BEGIN
        INSERT INTO report_totals (run) VALUES (NEW.key);
    END;

    -- Once there is a total, its group is exactly the answers that are 'delivered'. It goes with the first of them.
    CREATE TRIGGER total_goes AFTER UPDATE OF result ON report_answers
    WHEN OLD.result = 'delivered' AND NEW.result != 'delivered'
        AND (SELECT state FROM report_totals WHERE run = NEW.run) = 'summed'
    BEGIN
        UPDATE report_totals SET part = NULL, part_key = NULL,
            state = iif(NEW.result IN ('erased', 'expired', 'deleted'), NEW.result, 'lost') WHERE run = NEW.run;
        UPDATE report_answers SET result = iif(NEW.result IN ('expired', 'lost'), NEW.result, 'uncounted')
            WHERE run = NEW.run AND result = 'delivered';
    END;

    CREATE TRIGGER total_is_too_late AFTER UPDATE ON report_runs WHEN NEW.expired AND NOT OLD.expired BEGIN
        UPDATE report_totals SET state = 'expired' WHERE run = NEW.key AND state IN ('open', 'failed');
    END;

    CREATE TRIGGER total_dropped AFTER UPDATE OF part ON report_totals WHEN OLD.part NOT NULL AND NEW.part IS NULL BEGIN
        INSERT INTO dropped_parts SELECT OLD.part, report FROM report_runs WHERE key = OLD.run;
    END;
    CREATE TRIGGER total_removed BEFORE DELETE ON report_runs BEGIN
        UPDATE report_totals SET part = NULL, part_key = NULL WHERE run = OLD.key;
    END;

    CREATE TRIGGER total_changes AFTER UPDATE ON report_totals
    WHEN OLD.state != NEW.state OR OLD.problem != NEW.problem
    BEGIN
        UPDATE reports SET changed = changed + 1, shrunk = iif(OLD.state = 'summed', changed + 1, shrunk)
            WHERE id = (SELECT report FROM report_runs WHERE key = NEW.run);
    END;

    -- The latest objection against each of this node's usages. It goes once the owner has an overruling.
    CREATE TABLE objections (
        usage TEXT PRIMARY KEY REFERENCES usages (id) ON DELETE CASCADE,
        signed BLOB NOT NULL DEFAULT x'',  -- a copy of the message, since a rectification drops the thread
        since TEXT NOT NULL DEFAULT (date('now', 'localtime')),
        overruling INTEGER,            -- the seq of the message that overrules it, while that is on its way
        accepted INTEGER NOT NULL DEFAULT 0  -- for good
    );
    INSERT INTO objections (usage, signed) SELECT usage, signed FROM messages WHERE seq IN (
        SELECT max(seq) FROM messages WHERE state = 'received' AND is_objection(signed) GROUP BY usage
    );

    -- The usages whose rows must stay out of reports and kept results.
    CREATE VIEW withheld (usage, why) AS
        SELECT usage, 'objected' FROM objections
        UNION ALL SELECT usage, 'erasure-asked' FROM petitions WHERE kind = 'erasure' AND NOT mine AND NOT withdrawn;

    -- One row for each usage whose data may be in files that the node does not keep.
    CREATE TABLE outside_copies (
        usage TEXT PRIMARY KEY REFERENCES usages (id) ON DELETE CASCADE,
        task TEXT NOT NULL UNIQUE DEFAULT (lower(hex(randomblob(8)))),  -- the id of a task to delete them
        places TEXT NOT NULL DEFAULT '[]',  -- a JSON array
        keep_until REAL,               -- NULL until it has been worked out; infinite without a limit
        inherited REAL,                -- for a usage from before this step: when the step ran
        deleted REAL                   -- when the user said that they were deleted
    );
    CREATE INDEX outside_copies_by_end ON outside_copies (keep_until) WHERE deleted IS NULL;
    INSERT INTO outside_copies (usage, inherited)
        SELECT id, strftime('%s') FROM usages JOIN records ON usage = id
        WHERE role = 'consumer' AND outcome = 'completed' AND (parcel_salt IS NOT NULL OR rectified)
            AND statistic_in(data) = '';

    -- A consumer stores the salt once the data have passed every check, and before anyone gets them.
    -- A report's request is known by its key, since the report may have been removed meanwhile.
    CREATE TRIGGER data_delivered AFTER UPDATE OF parcel_salt ON records WHEN NEW.parcel_salt IS NOT NULL BEGIN
        INSERT OR IGNORE INTO outside_copies (usage) SELECT id FROM usages
        WHERE id = NEW.usage AND role = 'consumer' AND statistic_in(data) = '' AND NOT EXISTS (
            SELECT 1 FROM deliveries WHERE usage = NEW.usage AND idempotency_key GLOB char(31) || 'report:*'
        );
    END;

    -- The tasks whose usage is erased. There is no rowid, whose order would show where in the log a usage stood.
    CREATE TABLE erased_copies (
        task TEXT PRIMARY KEY,
        owner TEXT NOT NULL,
        data TEXT NOT NULL,            -- a JSON array
        places TEXT NOT NULL,          -- a JSON array
        tool TEXT NOT NULL,
        since TEXT NOT NULL            -- a day
    ) WITHOUT ROWID;
    CREATE TRIGGER copy_outlives_usage BEFORE DELETE ON usages BEGIN
        INSERT INTO erased_copies SELECT task, OLD.counterpart, OLD.data, places, OLD.tool, date('now', 'localtime')
        FROM outside_copies WHERE usage = OLD.id AND deleted IS NULL;
    END;

    -- Parts whose keys are gone, until their files are too.
    CREATE TABLE dropped_parts (id TEXT PRIMARY KEY, report TEXT NOT NULL);
    CREATE TRIGGER part_dropped AFTER INSERT ON dropped_parts BEGIN
        INSERT INTO counters SELECT 'scrub_due', 1 WHERE NOT EXISTS (SELECT 1 FROM counters WHERE name = 'scrub_due');
    END;

    CREATE TRIGGER report_answer_added AFTER INSERT ON report_answers BEGIN
        UPDATE reports SET changed = changed + 1 WHERE id = (SELECT report FROM report_runs WHERE key = NEW.run);
    END;
    CREATE TRIGGER report_answer_changed AFTER UPDATE ON report_answers
        WHEN (OLD.run, OLD.result, OLD.detail, OLD.usage, OLD.part, OLD.missing_columns, OLD.keep_until, OLD.withheld)
        IS NOT (NEW.run, NEW.result, NEW.detail, NEW.usage, NEW.part, NEW.missing_columns, NEW.keep_until, NEW.withheld)
    BEGIN
        UPDATE reports SET changed = changed + 1, shrunk = CASE
            WHEN OLD.usage IS NOT NULL AND OLD.usage IS NOT NEW.usage THEN changed + 1
            WHEN OLD.result = 'delivered' AND (NEW.result != 'delivered' OR (OLD.withheld = '' AND NEW.withheld != ''))
                THEN changed + 1
            ELSE shrunk END
        WHERE id = (SELECT report FROM report_runs WHERE key = NEW.run);
    END;
    CREATE TRIGGER report_answer_ended AFTER UPDATE OF result ON report_answers
        WHEN OLD.result = 'delivered' AND NEW.result != 'delivered' BEGIN
        INSERT INTO dropped_parts SELECT OLD.part, report FROM report_runs WHERE key = OLD.run AND OLD.part IS NOT NULL;
        UPDATE report_answers SET part = NULL, part_key = NULL, rows = 0, missing_columns = ''
            WHERE run = NEW.run AND owner = NEW.owner;
    END;
    CREATE TRIGGER report_answer_removed AFTER DELETE ON report_answers BEGIN
        INSERT INTO dropped_parts SELECT OLD.part, report FROM report_runs WHERE key = OLD.run AND OLD.part IS NOT NULL;
        UPDATE reports SET changed = changed + 1, shrunk = changed + 1
            WHERE id = (SELECT report FROM report_runs WHERE key = OLD.run);
    END;

    -- `keep_until` goes too, since it tells the time of the request.
    CREATE TRIGGER reported_usage_erased BEFORE DELETE ON usages BEGIN
        UPDATE report_answers
            SET result = 'erased', detail = '', detail_text = NULL, usage = NULL, keep_until = NULL, withheld = ''
            WHERE usage = OLD.id;
    END;

    -- Inserting a usage here copies its state from the view `withheld` to its answer.
    CREATE VIEW withheld_check (usage) AS SELECT NULL WHERE 0;
    CREATE TRIGGER withheld_checked INSTEAD OF INSERT ON withheld_check BEGIN
        UPDATE report_answers SET withheld = coalesce((SELECT min(why) FROM withheld WHERE usage = NEW.usage), '')
            WHERE usage = NEW.usage
                AND withheld != coalesce((SELECT min(why) FROM withheld WHERE usage = NEW.usage), '');
    END;
    CREATE TRIGGER withheld_on_answer AFTER INSERT ON report_answers WHEN NEW.usage IS NOT NULL
        BEGIN INSERT INTO withheld_check VALUES (NEW.usage); END;
    CREATE TRIGGER withheld_on_delivery AFTER UPDATE OF usage ON report_answers WHEN NEW.usage IS NOT NULL
        BEGIN INSERT INTO withheld_check VALUES (NEW.usage); END;
    CREATE TRIGGER withheld_on_objection AFTER INSERT ON objections
        BEGIN INSERT INTO withheld_check VALUES (NEW.usage); END;
    CREATE TRIGGER withheld_on_objection_change AFTER UPDATE ON objections
        BEGIN INSERT INTO withheld_check VALUES (NEW.usage), (OLD.usage); END;
    CREATE TRIGGER withheld_on_objection_end AFTER DELETE ON objections
        BEGIN INSERT INTO withheld_check VALUES (OLD.usage); END;
    CREATE TRIGGER withheld_on_petition AFTER INSERT ON petitions
        BEGIN INSERT INTO withheld_check VALUES (NEW.usage); END;
    CREATE TRIGGER withheld_on_petition_change AFTER UPDATE ON petitions
        BEGIN INSERT INTO withheld_check VALUES (NEW.usage); END;
    CREATE TRIGGER withheld_on_petition_end AFTER DELETE ON petitions
        BEGIN INSERT INTO withheld_check VALUES (OLD.usage); END;

    -- For an owner, what stands after the statements that she has. For a consumer, what its latest one says.
    ALTER TABLE usages ADD COLUMN kept TEXT;  -- a KeepingState
    ALTER TABLE usages ADD COLUMN kept_since_ms INTEGER;
    ALTER TABLE usages ADD COLUMN kept_until_ms INTEGER;
    ALTER TABLE usages ADD COLUMN kept_earlier_ms INTEGER;
    ALTER TABLE usages ADD COLUMN kept_number INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE usages ADD COLUMN kept_concerns TEXT NOT NULL DEFAULT '';  -- with spaces between them
    ALTER TABLE usages ADD COLUMN kept_contradicted REAL;                  -- when the last of those was added
    ALTER TABLE usages ADD COLUMN kept_restored INTEGER NOT NULL DEFAULT 0;
    CREATE INDEX usages_kept_until ON usages (kept_until_ms) WHERE role = 'owner' AND kept IS NOT NULL;
    CREATE INDEX usages_kept_contradicted ON usages (kept_contradicted) WHERE kept_contradicted IS NOT NULL;

    -- Those after the request's own.
    CREATE TABLE keeping_statements (
        usage TEXT NOT NULL REFERENCES usages (id) ON DELETE CASCADE,
        number INTEGER NOT NULL,
        pinned INTEGER NOT NULL DEFAULT 0,  -- it proves a contradiction, so no later one pushes it out
        signed BLOB NOT NULL,
        PRIMARY KEY (usage, number)
    );

    -- The consumer's usages whose latest statement the owner does not have yet.
    CREATE TABLE keeping_unsent (
        usage TEXT PRIMARY KEY REFERENCES usages (id) ON DELETE CASCADE,
        owner TEXT NOT NULL,
        send_at REAL,                  -- NULL once the node has given up
        tries INTEGER NOT NULL DEFAULT 0
    );
    CREATE INDEX keeping_unsent_by_time ON keeping_unsent (send_at, owner) WHERE send_at IS NOT NULL;
    CREATE INDEX keeping_unsent_by_owner ON keeping_unsent (owner);

    -- The consumer's usages whose latest statement may no longer be true.
    CREATE TABLE keeping_stale (
        usage TEXT PRIMARY KEY REFERENCES usages (id) ON DELETE CASCADE,
        look_at REAL NOT NULL DEFAULT 0,
        looks INTEGER NOT NULL DEFAULT 0  -- how often rows that must leave were still on the disk
    );
    CREATE INDEX keeping_stale_by_time ON keeping_stale (look_at);

    CREATE TRIGGER kept_answer_changed AFTER UPDATE OF result, usage, keep_until, withheld ON report_answers BEGIN
        DELETE FROM keeping_stale WHERE usage IN (OLD.usage, NEW.usage);
        INSERT INTO keeping_stale (usage) SELECT id FROM usages WHERE id IN (OLD.usage, NEW.usage);
    END;
    CREATE TRIGGER kept_answer_removed AFTER DELETE ON report_answers BEGIN
        DELETE FROM keeping_stale WHERE usage = OLD.usage;
        INSERT INTO keeping_stale (usage) SELECT id FROM usages WHERE id = OLD.usage;
    END;
    CREATE TRIGGER kept_copy_changed AFTER UPDATE OF deleted ON outside_copies
    WHEN OLD.deleted IS NOT NEW.deleted BEGIN
        DELETE FROM keeping_stale WHERE usage = NEW.usage;
        INSERT INTO keeping_stale (usage) VALUES (NEW.usage);
    END;
    CREATE TRIGGER kept_copy_added AFTER INSERT ON outside_copies BEGIN
        INSERT INTO keeping_stale (usage) SELECT id FROM usages
        WHERE id = NEW.usage AND kept = 'deleted' AND id NOT IN (SELECT usage FROM keeping_stale);
    END;
    CREATE TRIGGER kept_exchange_ended AFTER UPDATE OF outcome ON usages
    WHEN NEW.role = 'consumer' AND NEW.kept IS NOT NULL
        AND (NEW.outcome = 'unacknowledged' OR (NEW.outcome = 'completed' AND NEW.kept = 'in-report'))
    BEGIN
        DELETE FROM keeping_stale WHERE usage = NEW.id;
        INSERT INTO keeping_stale (usage) VALUES (NEW.id);
    END;

    CREATE INDEX usages_on_behalf_of ON usages (substr(justification, 1, instr(justification, char(10))))
        WHERE justification GLOB 'On behalf of: *';
"""

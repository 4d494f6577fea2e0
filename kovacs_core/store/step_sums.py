"""The totals of reports."""

SQL = """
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
"""

"""The triggers that tell when a report's files are out of date."""

SQL = """
    ALTER TABLE reports ADD COLUMN stamp TEXT NOT NULL DEFAULT '';  -- the sizes and times of the files as written
    ALTER TABLE report_runs ADD COLUMN expired INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE report_answers ADD COLUMN withheld TEXT NOT NULL DEFAULT '';  -- what the view `withheld` says

    CREATE INDEX report_answers_without_usage ON report_answers (run) WHERE usage IS NULL;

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
"""

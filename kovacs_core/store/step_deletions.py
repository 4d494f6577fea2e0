"""The tables of objections and of tasks to delete."""

SQL = """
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
"""

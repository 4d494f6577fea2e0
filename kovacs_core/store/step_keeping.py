"""What consumers say about the rows that they keep."""

SQL = """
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
"""

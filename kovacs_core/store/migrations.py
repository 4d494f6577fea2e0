"""The schema. A released step never changes: append another. The store's version is the number of steps it has had."""

from kovacs_core.store import report_schema

STEPS = (
    """
    CREATE TABLE usages (
        seq INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        role TEXT NOT NULL,
        counterpart TEXT NOT NULL,
        counterpart_name TEXT NOT NULL,
        scheme TEXT NOT NULL,
        data TEXT NOT NULL,            -- a JSON array
        justification TEXT NOT NULL,
        tool TEXT NOT NULL,
        kind TEXT NOT NULL,
        outcome TEXT,                  -- NULL while the exchange runs
        detail TEXT NOT NULL DEFAULT '',
        time_ms INTEGER NOT NULL,
        pseudonym BLOB UNIQUE,
        ledger_state TEXT NOT NULL DEFAULT 'none',
        block INTEGER,
        hold INTEGER NOT NULL DEFAULT 0,
        rectified INTEGER NOT NULL DEFAULT 0,
        altered INTEGER NOT NULL DEFAULT 0,  -- the ledger has an entry that opens, and says something else
        revision INTEGER,              -- the live feed's cursor
        folded TEXT NOT NULL           -- what a search looks through
    );
    CREATE INDEX usages_by_counterpart ON usages (counterpart, time_ms);
    CREATE INDEX usages_by_time ON usages (time_ms);
    CREATE INDEX usages_by_state ON usages (ledger_state, block);
    CREATE INDEX usages_by_revision ON usages (revision);
    CREATE INDEX delivered_by_counterpart ON usages (counterpart, time_ms)
        WHERE role = 'owner' AND outcome IN ('completed', 'unacknowledged');
    CREATE INDEX delivered_by_tool ON usages (tool, time_ms)
        WHERE role = 'owner' AND outcome IN ('completed', 'unacknowledged');
    CREATE INDEX delivered_by_data ON usages (data, time_ms)
        WHERE role = 'owner' AND outcome IN ('completed', 'unacknowledged');
    CREATE INDEX usages_altered ON usages (altered) WHERE altered;
    CREATE INDEX usages_by_outcome ON usages (outcome, role, time_ms);

    CREATE TABLE counters (name TEXT PRIMARY KEY, value INTEGER NOT NULL);
    INSERT INTO counters VALUES ('revision', 0), ('entries_seen', 0);
    CREATE TRIGGER usage_changed AFTER UPDATE OF outcome, detail, ledger_state, block, hold ON usages BEGIN
        UPDATE counters SET value = value + 1 WHERE name = 'revision';
        UPDATE usages SET revision = (SELECT value FROM counters WHERE name = 'revision') WHERE seq = NEW.seq;
    END;

    CREATE TABLE records (
        usage TEXT PRIMARY KEY REFERENCES usages (id) ON DELETE CASCADE,
        request_hash BLOB NOT NULL,
        private_key BLOB,
        parcel_salt BLOB,
        seed_digest BLOB,
        transcript BLOB NOT NULL
    );
    CREATE INDEX records_by_request ON records (request_hash);

    CREATE TABLE entries (
        usage TEXT PRIMARY KEY REFERENCES usages (id) ON DELETE CASCADE,
        outcome TEXT NOT NULL,
        content_key BLOB NOT NULL,
        scheduled REAL,
        not_before REAL,               -- NULL after the chain dropped it
        entries_seen INTEGER,
        latest REAL,
        dropped REAL,
        payload BLOB NOT NULL,
        carrier BLOB
    );
    CREATE INDEX entries_dropped ON entries (dropped) WHERE dropped IS NOT NULL;

    -- The consumer's side, for as long as its ciphertext is kept or its receipt is owed.
    CREATE TABLE deliveries (
        usage TEXT PRIMARY KEY REFERENCES usages (id) ON DELETE CASCADE,
        idempotency_key TEXT,
        lock_key BLOB,
        expires REAL,
        rebuttal INTEGER NOT NULL DEFAULT 0,
        receipt_due INTEGER NOT NULL DEFAULT 0
    );
    CREATE INDEX deliveries_by_key ON deliveries (idempotency_key);

    -- Not tied to usages, so that erasing one refunds nothing.
    CREATE TABLE attempts (
        usage TEXT PRIMARY KEY,
        consumer TEXT NOT NULL,
        time REAL NOT NULL,
        stall INTEGER NOT NULL DEFAULT 0
    );

    CREATE TABLE petitions (
        usage TEXT NOT NULL REFERENCES usages (id) ON DELETE CASCADE,
        kind TEXT NOT NULL,
        mine INTEGER NOT NULL,
        state TEXT NOT NULL,
        asked REAL NOT NULL,
        seen REAL,
        request BLOB NOT NULL,         -- a RightsRequest
        amendment BLOB,                -- the consumer's Amendment, once made, so that a repeat sends the same
        amendment_key BLOB,
        PRIMARY KEY (usage, kind, mine)
    );

    CREATE TABLE erasures (usage TEXT PRIMARY KEY, revision INTEGER NOT NULL, commitment BLOB, erasure BLOB);
    CREATE INDEX erasures_by_revision ON erasures (revision);
    CREATE INDEX erasures_by_commitment ON erasures (commitment);

    CREATE TABLE rules (number INTEGER PRIMARY KEY AUTOINCREMENT, rule BLOB NOT NULL);

    CREATE TABLE blocks (height INTEGER PRIMARY KEY, hash BLOB NOT NULL);

    CREATE TABLE items (space TEXT NOT NULL, key TEXT NOT NULL, value BLOB NOT NULL, PRIMARY KEY (space, key));
    """,
    """
    -- The node stopped during the exchange, so more may have been signed than the transcript shows.
    ALTER TABLE records ADD COLUMN interrupted INTEGER NOT NULL DEFAULT 0;
    UPDATE records SET interrupted = 1
        WHERE usage IN (SELECT id FROM usages WHERE detail LIKE 'This node stopped during the exchange%');

    -- When a rectified usage was signed. Its entry is due from then, and not from when the data were used.
    ALTER TABLE usages ADD COLUMN rectified_ms INTEGER;
    UPDATE usages SET rectified_ms = strftime('%s') * 1000 WHERE rectified;

    -- The entry that a running exchange gets if it completes. A node restored from a backup may find it on the chain.
    CREATE TABLE spare_entries (
        usage TEXT PRIMARY KEY REFERENCES usages (id) ON DELETE CASCADE,
        content_key BLOB NOT NULL,
        payload BLOB NOT NULL
    );

    ALTER TABLE petitions ADD COLUMN withdrawn INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE petitions ADD COLUMN withdrawal_due INTEGER NOT NULL DEFAULT 0;  -- the other node is yet to be told

    -- Declined and withdrawn proposals that a newer one has replaced in `petitions`.
    CREATE TABLE ended_proposals (
        usage TEXT NOT NULL REFERENCES usages (id) ON DELETE CASCADE,
        mine INTEGER NOT NULL,
        purpose BLOB NOT NULL,
        PRIMARY KEY (usage, mine, purpose)
    );

    -- The first entry that opened for a consumer, and said something else than happened. No true one replaces it.
    CREATE TABLE differing_entries (
        usage TEXT PRIMARY KEY REFERENCES usages (id) ON DELETE CASCADE,
        content_key BLOB NOT NULL,
        payload BLOB NOT NULL
    );
    INSERT INTO differing_entries
        SELECT usage, content_key, payload FROM entries JOIN usages ON id = usage WHERE altered;
    DELETE FROM entries WHERE usage IN (SELECT usage FROM differing_entries);
    """,
    """
    -- What the owner sent in a usage: one row for each datum.
    CREATE TABLE copies (
        usage TEXT NOT NULL REFERENCES usages (id) ON DELETE CASCADE,
        position INTEGER NOT NULL,
        content BLOB NOT NULL,
        PRIMARY KEY (usage, position)
    );
    INSERT INTO counters VALUES ('copy_bytes', 0);
    CREATE TRIGGER copy_added AFTER INSERT ON copies BEGIN
        UPDATE counters SET value = value + length(NEW.content) WHERE name = 'copy_bytes';
    END;
    CREATE TRIGGER copy_removed AFTER DELETE ON copies BEGIN
        UPDATE counters SET value = value - length(OLD.content) WHERE name = 'copy_bytes';
    END;

    CREATE TABLE approvals (
        id TEXT PRIMARY KEY,
        consumer TEXT NOT NULL,
        consumer_name TEXT NOT NULL,
        purpose BLOB NOT NULL,
        state TEXT NOT NULL,
        asked REAL NOT NULL,
        expires REAL NOT NULL,
        refusal TEXT REFERENCES usages (id) ON DELETE CASCADE,  -- the log's record of the first request
        usage TEXT REFERENCES usages (id) ON DELETE SET NULL,   -- the running exchange that uses it
        UNIQUE (consumer, purpose)
    );

    CREATE TABLE connections (
        dataset TEXT NOT NULL,
        kind TEXT NOT NULL,
        location TEXT NOT NULL,
        headings TEXT NOT NULL,        -- a JSON object
        options TEXT NOT NULL,         -- a JSON object
        agreed TEXT NOT NULL           -- a JSON array: what the profile declared when the owner connected it
    );

    -- The owner's side of `data send`.
    CREATE TABLE provided_rows (
        dataset TEXT NOT NULL,
        provider TEXT NOT NULL,
        received REAL NOT NULL,
        row_count INTEGER NOT NULL,
        content BLOB NOT NULL,         -- CSV
        PRIMARY KEY (dataset, provider)
    );

    -- The provider's side.
    CREATE TABLE sent_rows (
        seq INTEGER PRIMARY KEY AUTOINCREMENT,
        owner TEXT NOT NULL,
        dataset TEXT NOT NULL,
        first_day TEXT,                -- NULL if the dataset has no days
        last_day TEXT,
        row_count INTEGER NOT NULL,
        state TEXT NOT NULL,
        problem TEXT NOT NULL DEFAULT '',
        queued REAL NOT NULL,
        message BLOB                   -- a ProvidedRows, until it is delivered or has expired
    );
    CREATE INDEX sent_rows_by_owner ON sent_rows (dataset, owner);
    """,
    """
    CREATE TABLE messages (
        seq INTEGER PRIMARY KEY AUTOINCREMENT,
        usage TEXT NOT NULL REFERENCES usages (id) ON DELETE CASCADE,
        digest BLOB NOT NULL,
        state TEXT NOT NULL,
        signed BLOB NOT NULL,          -- a signed MessageBody
        UNIQUE (usage, digest)
    );
    CREATE INDEX messages_by_state ON messages (state);

    -- Setting `hold` fires usage_changed, so that whoever watches the log learns of the message.
    CREATE TRIGGER message_added AFTER INSERT ON messages BEGIN
        UPDATE usages SET hold = hold WHERE id = NEW.usage;
    END;
    CREATE TRIGGER message_changed AFTER UPDATE ON messages BEGIN
        UPDATE usages SET hold = hold WHERE id = NEW.usage;
    END;

    ALTER TABLE usages ADD COLUMN unread INTEGER NOT NULL DEFAULT 0;
    CREATE INDEX usages_unread ON usages (seq) WHERE unread;
    """,
    """
    -- A Text message beside the English. Older rows have only the English.
    ALTER TABLE usages ADD COLUMN detail_text BLOB;
    ALTER TABLE sent_rows ADD COLUMN problem_text BLOB;

    CREATE TABLE waits (
        owner TEXT NOT NULL,
        idempotency_key TEXT NOT NULL,
        purpose TEXT NOT NULL,         -- a JSON object
        expires REAL NOT NULL,
        ended REAL,                    -- when it ended without data
        problem TEXT NOT NULL DEFAULT '',
        problem_text BLOB,
        usage TEXT REFERENCES usages (id) ON DELETE CASCADE,  -- the one that ended it
        PRIMARY KEY (owner, idempotency_key)
    );
    CREATE INDEX waits_by_key ON waits (idempotency_key, expires);
    CREATE INDEX waits_by_end ON waits (ended);
    CREATE INDEX waits_by_usage ON waits (usage);
    INSERT INTO waits (owner, idempotency_key, purpose, expires)
        SELECT json_extract(old, '$.owner'), json_extract(old, '$.idempotency_key'), json_extract(old, '$.purpose'),
            json_extract(old, '$.expires')
        FROM (SELECT CAST(value AS TEXT) AS old FROM items WHERE space = 'waiting');
    DELETE FROM items WHERE space = 'waiting';

    CREATE INDEX sent_rows_waiting ON sent_rows (owner) WHERE message IS NOT NULL;
    CREATE INDEX usages_by_name ON usages (counterpart, counterpart_name, tool);

    -- Not tied to usages, so that repeating a request whose usage was erased does not fetch the data again.
    CREATE TABLE answered_keys (
        digest BLOB PRIMARY KEY,       -- of the owner and the idempotency key
        expires REAL NOT NULL
    );
    CREATE INDEX answered_keys_by_expiry ON answered_keys (expires);

    CREATE TABLE long_contexts (digest BLOB PRIMARY KEY, content BLOB NOT NULL);
    CREATE TABLE context_uses (
        usage TEXT NOT NULL REFERENCES usages (id) ON DELETE CASCADE,
        field TEXT NOT NULL,           -- of the transcript
        digest BLOB NOT NULL,
        PRIMARY KEY (usage, field)
    );
    CREATE INDEX context_uses_by_digest ON context_uses (digest);
    CREATE TRIGGER context_unused AFTER DELETE ON context_uses
        WHEN NOT EXISTS (SELECT 1 FROM context_uses WHERE digest = OLD.digest) BEGIN
        DELETE FROM long_contexts WHERE digest = OLD.digest;
    END;

    -- The owner's copy is wanted, and the disk had no room for it.
    CREATE TABLE unsaved_copies (usage TEXT PRIMARY KEY REFERENCES usages (id) ON DELETE CASCADE);

    ALTER TABLE petitions ADD COLUMN obstacle TEXT;
    -- A hold withdraws its user's own request to erase.
    UPDATE petitions SET state = 'declined', withdrawn = 1, withdrawal_due = 1
        WHERE mine AND kind = 'erasure' AND usage IN (SELECT id FROM usages WHERE hold);

    -- The other party's requests to erase that they have taken back.
    CREATE TABLE withdrawn_erasures (
        usage TEXT NOT NULL REFERENCES usages (id) ON DELETE CASCADE,
        commitment BLOB NOT NULL,
        UNIQUE (usage, commitment)
    );

    -- The new holding period of a usage that was due to be erased when its hold was lifted.
    CREATE TABLE spared (usage TEXT PRIMARY KEY REFERENCES usages (id) ON DELETE CASCADE, until REAL NOT NULL);

    -- The ids that a usage had before it was rectified.
    CREATE TABLE former_ids (id TEXT PRIMARY KEY, usage TEXT NOT NULL REFERENCES usages (id) ON DELETE CASCADE);
    CREATE INDEX former_ids_by_usage ON former_ids (usage);
    """,
    """
    -- The time of the first checkpoint in which this node found the usage's entry.
    ALTER TABLE usages ADD COLUMN witnessed_ms INTEGER;
    CREATE TRIGGER usage_witnessed AFTER UPDATE OF witnessed_ms ON usages BEGIN
        UPDATE usages SET hold = hold WHERE seq = NEW.seq;
    END;

    -- One row for each in `entries` and `differing_entries`. An entry that is replaced starts afresh, with a new seq.
    CREATE TABLE record_proofs (
        seq INTEGER PRIMARY KEY AUTOINCREMENT,
        usage TEXT NOT NULL REFERENCES usages (id) ON DELETE CASCADE,
        differing INTEGER NOT NULL,
        leaf BLOB,                     -- its hash, once it has been looked for in `record_tiles`
        lacking_ms INTEGER,            -- since when it is confirmed, and fresh checkpoints lack it
        overdue INTEGER NOT NULL DEFAULT 0,
        proof BLOB,                    -- a tlog-proof
        delegation BLOB,
        UNIQUE (usage, differing)
    );
    CREATE INDEX record_proofs_sought ON record_proofs (overdue) WHERE proof IS NULL;
    INSERT INTO record_proofs (usage, differing)
        SELECT usage, 0 FROM entries UNION ALL SELECT usage, 1 FROM differing_entries;
    CREATE TRIGGER entry_added AFTER INSERT ON entries BEGIN
        DELETE FROM record_proofs WHERE usage = NEW.usage AND NOT differing;
        INSERT INTO record_proofs (usage, differing) VALUES (NEW.usage, 0);
    END;
    CREATE TRIGGER entry_removed AFTER DELETE ON entries BEGIN
        DELETE FROM record_proofs WHERE usage = OLD.usage AND NOT differing;
    END;
    CREATE TRIGGER differing_entry_added AFTER INSERT ON differing_entries BEGIN
        INSERT INTO record_proofs (usage, differing) VALUES (NEW.usage, 1);
    END;

    -- The part of the council's record that this node keeps. It holds everyone's hashes alike.
    CREATE TABLE record_tiles (
        level INTEGER NOT NULL,
        position INTEGER NOT NULL,
        signed_ms INTEGER NOT NULL,    -- the time of the checkpoint with which it came
        hashes BLOB NOT NULL,
        PRIMARY KEY (level, position)
    );
    -- A node from before this step may have entries anywhere in a record.
    INSERT INTO items SELECT 'following', 'first start', CAST('0' AS BLOB) WHERE EXISTS (SELECT 1 FROM items);

    -- On the council's node: the record that it keeps. A hash is that of a leaf.
    CREATE TABLE witness_blocks (height INTEGER PRIMARY KEY, hash BLOB NOT NULL);
    CREATE TABLE witness_unconfirmed (
        hash BLOB NOT NULL UNIQUE, block INTEGER NOT NULL, payload BLOB NOT NULL, day TEXT
    );
    CREATE TABLE witness_entries (
        position INTEGER PRIMARY KEY,
        hash BLOB NOT NULL UNIQUE,
        block INTEGER                  -- NULL while it is looked for after a reorganisation; -1 if it was not found
    );
    CREATE INDEX witness_entries_by_block ON witness_entries (block);
    CREATE TABLE witness_leaves (position INTEGER PRIMARY KEY, payload BLOB NOT NULL);
    CREATE TABLE witness_days (day TEXT PRIMARY KEY, entries INTEGER NOT NULL);
    """,
    """
    -- Which export an owner holds for which days, as this node knows it.
    CREATE TABLE periods (
        side TEXT NOT NULL,            -- this node's: 'owner' or 'provider'
        dataset TEXT NOT NULL,
        peer TEXT NOT NULL,
        periods BLOB NOT NULL,         -- a Periods
        peer_is_old INTEGER NOT NULL,
        due INTEGER NOT NULL,
        newest INTEGER NOT NULL,       -- this and the next follow from `periods`
        has_missing INTEGER NOT NULL,
        PRIMARY KEY (side, dataset, peer)
    );
    CREATE INDEX periods_due ON periods (side, peer) WHERE due;
    CREATE INDEX periods_missing ON periods (side) WHERE has_missing;

    -- 0 for rows that were delivered without a number.
    ALTER TABLE sent_rows ADD COLUMN export INTEGER NOT NULL DEFAULT 0;
    UPDATE sent_rows SET export = seq WHERE state != 'delivered';
    INSERT INTO counters VALUES ('export', 0);
    """,
    report_schema.STEP,
)

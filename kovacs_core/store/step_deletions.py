"""The tables of objections and of tasks to delete."""

SQL = """
    -- Those against this node's usages that are open.
    CREATE TABLE objections (usage TEXT PRIMARY KEY REFERENCES usages (id) ON DELETE CASCADE);

    -- The usages whose rows must stay out of reports for now.
    CREATE VIEW withheld (usage, why) AS
        SELECT usage, 'objected' FROM objections
        UNION ALL SELECT usage, 'erasure-asked' FROM petitions WHERE kind = 'erasure' AND NOT mine AND NOT withdrawn;
"""

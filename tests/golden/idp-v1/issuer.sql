-- Its key was made for this sample, and protects nothing.
BEGIN TRANSACTION;
CREATE TABLE holders (
    bit INTEGER PRIMARY KEY, did TEXT NOT NULL UNIQUE, id TEXT NOT NULL, name TEXT NOT NULL,
    expires REAL NOT NULL, signer TEXT NOT NULL, revoked INTEGER NOT NULL
);
INSERT INTO "holders" VALUES(125652,'did:key:z6MkgMuFN9cxmgi58M8mAr8f3sqkKrS62NmhgHitPkcHVbx3','alice@example.org','Alice',1805511244.0,'did:key:z6MkgAXtaVjT1RLmACVNrijVVaKLjCz9frT9Sf5kFb8uYgqi',0);
CREATE TABLE keys (did TEXT PRIMARY KEY, seed BLOB NOT NULL, signing INTEGER NOT NULL);
INSERT INTO "keys" VALUES('did:key:z6MkgAXtaVjT1RLmACVNrijVVaKLjCz9frT9Sf5kFb8uYgqi',X'A9EDDAC4BFB51CE8EF71AB274F88E0469AE49367FBBAE24FDA90D66D8A38A788',1);
CREATE TABLE leavers (id TEXT PRIMARY KEY);
CREATE TABLE used_tokens (digest TEXT PRIMARY KEY, time REAL NOT NULL);
CREATE INDEX holders_by_id ON holders (id);
COMMIT;
PRAGMA user_version = 1;

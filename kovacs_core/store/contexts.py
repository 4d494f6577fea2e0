"""Long contexts, such as a large revocation list. Each is kept once, for as long as a transcript holds it."""

import copy
import hashlib

from kovacs_core.proto.evidence_pb2 import Transcript
from kovacs_core.store.database import Part

LONG_BYTES = 32 * 1024
_FIELDS = ("owner_context", "consumer_context")


class LongContexts(Part):
    def take_out(self, usage: str, transcript: Transcript) -> bytes:
        """Return the rest of the transcript. Call it in the transaction that stores that."""
        rest = copy.copy(transcript)
        for name in _FIELDS:
            if len(content := getattr(transcript, name)) > LONG_BYTES:
                digest = hashlib.sha256(content).digest()
                sql = "INSERT OR IGNORE INTO context_uses SELECT id, ?, ? FROM usages WHERE id = ? RETURNING 1"
                if self._db.value(sql, name, digest, usage):
                    self._db.run("INSERT OR IGNORE INTO long_contexts VALUES (?, ?)", digest, content)
                setattr(rest, name, b"")
        return rest.SerializeToString()

    def put_back(self, usage: str, rest: bytes) -> Transcript:
        transcript = Transcript.FromString(rest)
        sql = "SELECT field, content FROM context_uses JOIN long_contexts USING (digest) WHERE usage = ?"
        for name, content in self._db.run(sql, usage):
            setattr(transcript, name, content)
        return transcript

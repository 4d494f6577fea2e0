"""The client's calls for joining a company with a node that exists already."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from kovacs_core.client.connection import Connection
from kovacs_core.model.joining import JoiningReview
from kovacs_core.proto import joining_pb2 as pb
from kovacs_core.wire.messages import value_of


class JoiningClient:
    _connection: Connection

    def review_joining(self, file: bytes, settings: Mapping[str, Any] | None = None) -> JoiningReview:
        """What would change if this node joined with a signed profile's file, and these further own settings."""
        request = pb.ReviewJoiningRequest(file=file, settings_json=_json(settings))
        return value_of(JoiningReview, self._connection.call(self._connection.stub.ReviewJoining, request).review)

    def join_anew(
        self, file: bytes, review_id: str, settings: Mapping[str, Any] | None = None, *, sign_in: bool = True
    ) -> Iterator[str]:
        """Join as the user has seen it in that review. Yields the address of a sign-in page, if she needs one.

        When it ends, the node restarts with the new company, and its log.
        """
        request = pb.JoinAnewRequest(
            file=file, settings_json=_json(settings), review_id=review_id, skip_sign_in=not sign_in
        )
        return (response.url for response in self._connection.stream(self._connection.stub.JoinAnew, request))


def _json(settings: Mapping[str, Any] | None) -> str:
    return json.dumps(dict(settings or {}), default=str)

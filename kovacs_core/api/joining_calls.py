"""Joining a company with a node that exists already."""

import json
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any

import tomlkit

from kovacs_core.node.joining.service import JoiningAnew
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.wording import Text
from kovacs_core.proto import joining_pb2 as pb
from kovacs_core.wire.messages import message_of


@dataclass(frozen=True)
class JoiningCalls:
    joining: JoiningAnew

    def ReviewJoining(self, request: pb.ReviewJoiningRequest) -> pb.ReviewJoiningResponse:
        review = self.joining.review(request.file, _settings(request.settings_json))
        return pb.ReviewJoiningResponse(review=message_of(pb.JoiningReview, review))

    async def JoinAnew(self, request: pb.JoinAnewRequest) -> AsyncIterator[pb.JoinAnewResponse]:
        settings, sign_in = _settings(request.settings_json), not request.skip_sign_in
        async for url in self.joining.join(request.file, settings, request.review_id, sign_in=sign_in):
            yield pb.JoinAnewResponse(url=url)


def _settings(text: str) -> dict[str, Any]:
    try:
        settings = json.loads(text or "{}")
        tomlkit.item(settings)  # TOML has no null.
    except (ValueError, TypeError, RecursionError):
        settings = None
    if not isinstance(settings, dict):
        raise InvalidInputError(Text("settings_json must be a JSON object, without null."))
    return settings

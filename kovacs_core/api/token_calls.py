"""API tokens."""

import asyncio
from dataclasses import dataclass

from kovacs_core.api.calls import choice
from kovacs_core.model.access import Scope, TokenLimits
from kovacs_core.node.exchange.token_limits import checked_limits
from kovacs_core.node.exchange.waiting import WaitingRequests
from kovacs_core.node.in_force import InForce
from kovacs_core.node.tokens import Tokens, key_prefix
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.wire.messages import message_of, value_of


@dataclass(frozen=True)
class TokenCalls:
    tokens: Tokens
    in_force: InForce
    waiting: WaitingRequests

    def CreateToken(self, request: pb.CreateTokenRequest) -> pb.CreateTokenResponse:
        scopes = [choice(Scope, number, "scope") for number in request.scopes]
        return pb.CreateTokenResponse(secret=self.tokens.create(request.name, scopes))

    def CreateLimitedToken(self, request: pb.CreateLimitedTokenRequest) -> pb.CreateLimitedTokenResponse:
        limits = checked_limits(value_of(TokenLimits, request.limits), self.in_force)
        return pb.CreateLimitedTokenResponse(secret=self.tokens.create(request.name, [Scope.REQUEST], limits))

    async def ListTokens(self, request: pb.ListTokensRequest) -> pb.ListTokensResponse:
        return pb.ListTokensResponse(tokens=[message_of(pb.Token, token) for token in self.tokens.all()])

    async def RevokeToken(self, request: pb.RevokeTokenRequest) -> pb.RevokeTokenResponse:
        await asyncio.shield(self._revoke(request.name))  # A client that leaves must not stop it halfway.
        return pb.RevokeTokenResponse()

    async def _revoke(self, name: str) -> None:
        """Nobody else can pick up what a limited token waits for, so no more owners are asked for it."""
        prefix = key_prefix(await asyncio.to_thread(self.tokens.revoke, name))
        for key in {each.idempotency_key for each in await asyncio.to_thread(self.waiting.open)}:
            if key.startswith(prefix):
                await self.waiting.cancel(key)

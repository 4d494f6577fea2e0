"""API tokens."""

from dataclasses import dataclass

from kovacs_core.api.calls import choice
from kovacs_core.model.access import Scope, TokenLimits
from kovacs_core.node.tokens import Tokens
from kovacs_core.proto import node_pb2 as pb
from kovacs_core.wire.messages import message_of, value_of


@dataclass(frozen=True)
class TokenCalls:
    tokens: Tokens

    def CreateToken(self, request: pb.CreateTokenRequest) -> pb.CreateTokenResponse:
        scopes = [choice(Scope, number, "scope") for number in request.scopes]
        return pb.CreateTokenResponse(secret=self.tokens.create(request.name, scopes))

    def CreateLimitedToken(self, request: pb.CreateLimitedTokenRequest) -> pb.CreateLimitedTokenResponse:
        limits = value_of(TokenLimits, request.limits)
        return pb.CreateLimitedTokenResponse(secret=self.tokens.create(request.name, [Scope.REQUEST], limits))

    async def ListTokens(self, request: pb.ListTokensRequest) -> pb.ListTokensResponse:
        return pb.ListTokensResponse(tokens=[message_of(pb.Token, token) for token in self.tokens.all()])

    def RevokeToken(self, request: pb.RevokeTokenRequest) -> pb.RevokeTokenResponse:
        self.tokens.revoke(request.name)
        return pb.RevokeTokenResponse()

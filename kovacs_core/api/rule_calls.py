"""The owner's rules, and the requests that they put before the owner."""

import asyncio
from datetime import date

from kovacs_core.api.calls import Calls, day_of
from kovacs_core.api.request_calls import purpose_of
from kovacs_core.model.policy import Rule
from kovacs_core.plugin.names import person_id
from kovacs_core.proto import datasets_pb2
from kovacs_core.proto import rights_pb2 as pb
from kovacs_core.wire.messages import message_of, value_of


class RuleCalls(Calls):
    async def ListRules(self, request: pb.ListRulesRequest, context: object) -> pb.ListRulesResponse:
        return message_of(pb.ListRulesResponse, self._node.rules.policy)

    async def AddRule(self, request: pb.AddRuleRequest, context: object) -> pb.AddRuleResponse:
        rule = value_of(Rule, request.rule)
        trial = await asyncio.to_thread(self._node.rules.add, rule, dry_run=request.dry_run)
        return message_of(pb.AddRuleResponse, trial)

    async def RemoveRule(self, request: pb.RemoveRuleRequest, context: object) -> pb.RemoveRuleResponse:
        await asyncio.to_thread(self._node.rules.remove, request.number)
        return pb.RemoveRuleResponse()

    async def CheckRules(self, request: pb.CheckRulesRequest, context: object) -> pb.CheckRulesResponse:
        day = day_of(request.day) or date.today()  # noqa: DTZ011
        arguments = person_id(request.consumer), purpose_of(request.purpose), day
        return message_of(pb.CheckRulesResponse, await asyncio.to_thread(self._node.rules.decide, *arguments))

    async def ListApprovals(
        self, request: datasets_pb2.ListApprovalsRequest, context: object
    ) -> datasets_pb2.ListApprovalsResponse:
        found = await asyncio.to_thread(self._node.approvals.all, with_answered=request.with_answered)
        found = await asyncio.to_thread(list, map(self._node.rules.marked, found))
        return datasets_pb2.ListApprovalsResponse(approvals=[message_of(datasets_pb2.Approval, each) for each in found])

    async def AnswerApproval(
        self, request: datasets_pb2.AnswerApprovalRequest, context: object
    ) -> datasets_pb2.AnswerApprovalResponse:
        answered = await asyncio.to_thread(self._node.approvals.answer, request.id, approve=request.approve)
        if self._node.lifetime.is_online:
            self._node.rights.nudge(answered.consumer)
        return datasets_pb2.AnswerApprovalResponse(approval=message_of(datasets_pb2.Approval, answered))

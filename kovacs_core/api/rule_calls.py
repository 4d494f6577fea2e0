"""The owner's rules, the requests that they put before the owner, and the consumers' budgets."""

import asyncio
from dataclasses import dataclass

from kovacs_core.api.calls import day_of
from kovacs_core.api.request_calls import purpose_of
from kovacs_core.api.scopes import needs
from kovacs_core.model.access import Scope
from kovacs_core.model.policy import Rule
from kovacs_core.model.selection import Selection
from kovacs_core.node.exchange.approvals import ApprovalService
from kovacs_core.node.exchange.budgets import BudgetService
from kovacs_core.node.exchange.policy_service import PolicyService
from kovacs_core.node.exchange.rule_reviews import RuleReviews
from kovacs_core.node.peers.scheduler import Scheduler
from kovacs_core.plugin.names import person_id
from kovacs_core.proto import datasets_pb2, node_pb2
from kovacs_core.proto import rights_pb2 as pb
from kovacs_core.wire.messages import message_of, value_of


@dataclass(frozen=True)
class RuleCalls:
    rules: PolicyService
    reviews: RuleReviews
    approvals: ApprovalService
    budgets: BudgetService
    scheduler: Scheduler

    @needs(Scope.RIGHTS)
    def ListRules(self, request: pb.ListRulesRequest) -> pb.ListRulesResponse:
        response = message_of(pb.ListRulesResponse, self.reviews.policy())
        for rule in () if request.knows_purposes else response.rules:
            if rule.purpose:  # `AddRule` refuses such a datum, so a copy of the rule cannot lose its purpose.
                rule.datum = str(Selection(rule.datum or "*", purpose=rule.purpose))
        return response

    @needs(Scope.RIGHTS)
    def AddRule(self, request: pb.AddRuleRequest) -> pb.AddRuleResponse:
        trial = self.reviews.add(value_of(Rule, request.rule), dry_run=request.dry_run)
        return message_of(pb.AddRuleResponse, trial)

    @needs(Scope.RIGHTS)
    def RemoveRule(self, request: pb.RemoveRuleRequest) -> pb.RemoveRuleResponse:
        self.rules.remove(request.number)
        return pb.RemoveRuleResponse()

    @needs(Scope.RIGHTS)
    def CheckRules(self, request: pb.CheckRulesRequest) -> pb.CheckRulesResponse:
        decision = self.rules.check(person_id(request.consumer), purpose_of(request.purpose), day_of(request.day))
        return message_of(pb.CheckRulesResponse, decision)

    @needs(Scope.RIGHTS)
    def ListApprovals(self, request: datasets_pb2.ListApprovalsRequest) -> datasets_pb2.ListApprovalsResponse:
        found = map(self.reviews.marked, self.approvals.all(with_answered=request.with_answered))
        return datasets_pb2.ListApprovalsResponse(approvals=[message_of(datasets_pb2.Approval, each) for each in found])

    @needs(Scope.RIGHTS)
    async def AnswerApproval(self, request: datasets_pb2.AnswerApprovalRequest) -> datasets_pb2.AnswerApprovalResponse:
        answered = await asyncio.to_thread(self.approvals.answer, request.id, approve=request.approve)
        self.scheduler.nudge(answered.consumer)
        answered = await asyncio.to_thread(self.reviews.marked, answered)
        return datasets_pb2.AnswerApprovalResponse(approval=message_of(datasets_pb2.Approval, answered))

    @needs(Scope.LOG)
    def ListBudgets(self, request: node_pb2.ListBudgetsRequest) -> node_pb2.ListBudgetsResponse:
        budgets, limit = self.budgets.used().items(), self.budgets.limit
        listed = [node_pb2.Budget(consumer=who, used=used, limit=limit) for who, used in budgets]
        return node_pb2.ListBudgetsResponse(budgets=listed)

    @needs(Scope.RIGHTS)
    def ResetBudget(self, request: node_pb2.ResetBudgetRequest) -> node_pb2.ResetBudgetResponse:
        self.budgets.reset(person_id(request.consumer))
        return node_pb2.ResetBudgetResponse()

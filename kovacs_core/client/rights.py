"""The client's calls for evidence, rules, data rights and backups."""

from collections.abc import Sequence
from datetime import date
from typing import BinaryIO

from kovacs_core.client.connection import Connection, purpose_message
from kovacs_core.evidence.case_file import write_case
from kovacs_core.model.backup_schedule import BackupSchedule
from kovacs_core.model.policy import Decision, Policy, Rule, RuleTrial
from kovacs_core.model.report import EvidenceReport
from kovacs_core.model.rights import Audit, Petition, Stakes
from kovacs_core.model.stated import with_on_behalf_of
from kovacs_core.model.usage import Kind
from kovacs_core.plugin.errors import StateError
from kovacs_core.proto import rights_pb2 as pb
from kovacs_core.proto.node_pb2_grpc import NodeServiceStub
from kovacs_core.wire.enums import to_number
from kovacs_core.wire.messages import field_of, message_of, value_of


class RightsClient:
    _connection: Connection

    @property
    def _stub(self) -> NodeServiceStub:
        return self._connection.stub

    def export_evidence(
        self,
        usage_id: str,
        file: BinaryIO,
        *,
        with_data: bool = False,
        without_rebuttal: bool = False,
        with_messages: bool = False,
    ) -> None:
        """Write a usage's evidence, which anyone can verify. With `with_data`, its readers can also read the data.

        If the owner's key did not open the data, a consumer's evidence holds the ciphertext as a rebuttal.
        """
        request = pb.ExportEvidenceRequest(
            id=usage_id, with_data=with_data, without_rebuttal=without_rebuttal, with_messages=with_messages
        )
        file.writelines(part.chunk for part in self._connection.stream(self._stub.ExportEvidence, request))

    def export_case(
        self, usage_ids: Sequence[str], file: BinaryIO, *, with_data: bool = False, with_messages: bool = True
    ) -> list[str]:
        """Write the evidence of up to 100 usages as one case file.

        With `with_data`, it returns those usages whose data are not in it, since none moved or no copy was kept.
        """
        without_data = []

        def export(usage_id: str, part: BinaryIO) -> None:
            try:
                self.export_evidence(usage_id, part, with_data=with_data, with_messages=with_messages)
            except StateError:
                if not with_data:
                    raise
                part.seek(0)
                part.truncate()
                self.export_evidence(usage_id, part, with_messages=with_messages)
                without_data.append(usage_id)

        write_case(file, usage_ids, export)
        return without_data

    def evidence_salt(self, usage_id: str) -> bytes:
        """The random bytes that hide the data in a usage's evidence. Whoever has them can test guesses of the data."""
        request = pb.ExportEvidenceRequest(id=usage_id, with_salt=True, without_rebuttal=True)
        return b"".join(response.salt for response in self._connection.stream(self._stub.ExportEvidence, request))

    def export_erasures(self) -> bytes:
        """The signed requests and receipts of all your erasures, as an evidence file that names nobody."""
        return self._connection.call(self._stub.ExportErasures, pb.ExportErasuresRequest()).file

    def verify_evidence(
        self, files: Sequence[bytes], anchors: Sequence[bytes], *, dispute: bool = False, check_ledger: bool = False
    ) -> EvidenceReport:
        """Verify one evidence file, or with `dispute` weigh one from each party.

        `anchors` are the contents of the cards, signed profiles, issuer keys or root certificates that you trust. With
        `check_ledger`, the report's `block` and `ledger` say what this node's ledger shows. That changes no verdict.
        """
        request = pb.VerifyEvidenceRequest(files=files, anchors=anchors, dispute=dispute, check_ledger=check_ledger)
        return value_of(EvidenceReport, self._connection.call(self._stub.VerifyEvidence, request).report)

    def audit(self) -> Audit:
        """Check that each usage has an entry on the ledger that opens, and says what was signed."""
        return value_of(Audit, self._connection.call(self._stub.AuditLog, pb.AuditLogRequest()))

    def prove_pseudonym(self, usage_id: str, challenge: str) -> str:
        """Prove that a usage's pseudonym is yours, by signing a challenge that the verifier chose. Returns JSON."""
        request = pb.ProvePseudonymRequest(id=usage_id, challenge=challenge)
        return self._connection.call(self._stub.ProvePseudonym, request).proof

    def verify_pseudonym(self, proof: str, challenge: str) -> str:
        """Check a proof against your challenge, and return the pseudonym, in hex, whose holder answered it."""
        request = pb.VerifyPseudonymRequest(proof=proof, challenge=challenge)
        return self._connection.call(self._stub.VerifyPseudonym, request).pseudonym

    def erase(self, usage_id: str, *, local: bool = False) -> Petition:
        """Ask the other party to erase a usage; yours goes once they have. With `local`, erase only yours, at once."""
        request = pb.EraseUsageRequest(id=usage_id, local=local)
        return value_of(Petition, self._connection.call(self._stub.EraseUsage, request).petition)

    def rectify(
        self, usage_id: str, justification: str, *, tool: str | None = None, kind: Kind | None = None
    ) -> Petition:
        """Propose a correction. If the other party approves, a new usage and entry replace the old ones."""
        request = pb.RectifyUsageRequest(
            id=usage_id, justification=justification, tool=tool, kind=to_number(kind and Kind(kind))
        )
        return value_of(Petition, self._connection.call(self._stub.RectifyUsage, request).petition)

    def petitions(self, *, mark_seen: bool = False) -> list[Petition]:
        """The open requests to erase or rectify, yours and others'.

        Set `mark_seen` only if a person will read them: it starts the holding period of erasures.
        """
        response = self._connection.call(self._stub.ListPetitions, pb.ListPetitionsRequest(mark_seen=mark_seen))
        return [value_of(Petition, each) for each in response.petitions]

    def answer(self, petition: Petition, *, approve: bool) -> Petition:
        """Approve or decline the other party's request, as `petitions` returned it. Only a hold stops an erasure."""
        seen = message_of(pb.Petition, petition)
        request = pb.AnswerPetitionRequest(id=seen.usage_id, right=seen.right, approve=approve, seen=seen)
        return value_of(Petition, self._connection.call(self._stub.AnswerPetition, request).petition)

    def withdraw(self, usage_id: str) -> Petition:
        """Take back your proposal of a rectification. That is final, and the petition's state becomes `declined`."""
        request = pb.WithdrawProposalRequest(id=usage_id)
        return value_of(Petition, self._connection.call(self._stub.WithdrawProposal, request).petition)

    def withdraw_erasure(self, usage_id: str) -> Petition:
        """Take back your request to erase. Your side stays; the petition's `obstacle` is empty once theirs does too."""
        request = pb.WithdrawErasureRequest(id=usage_id)
        return value_of(Petition, self._connection.call(self._stub.WithdrawErasure, request).petition)

    def stakes(self, usage_id: str) -> Stakes:
        """Why you may still need a usage for a complaint or a defence. Show that before you erase or rectify it."""
        return value_of(Stakes, self._connection.call(self._stub.GetStakes, pb.GetStakesRequest(id=usage_id)))

    def set_hold(self, usage_id: str, hold: bool) -> None:
        """Place or lift a legal hold. While it lasts, nothing erases or replaces the usage on your node.

        A hold withdraws your own request to erase. Before you lift one, show `stakes(usage_id).due_without_hold`.
        """
        self._connection.call(self._stub.SetHold, pb.SetHoldRequest(id=usage_id, hold=hold))

    def policy(self) -> Policy:
        """Your rules, and what happens to a request that none of them matches."""
        return value_of(Policy, self._connection.call(self._stub.ListRules, pb.ListRulesRequest(knows_purposes=True)))

    def add_rule(self, rule: Rule, *, dry_run: bool = False) -> RuleTrial:
        """Add a rule, and report which recent requests it would have changed. With `dry_run`, only report."""
        if rule.purpose:
            self._connection.require_agreement()
        request = pb.AddRuleRequest(rule=message_of(pb.Rule, rule), dry_run=dry_run)
        return value_of(RuleTrial, self._connection.call(self._stub.AddRule, request))

    def remove_rule(self, number: int) -> None:
        """Remove the rule that has this number."""
        self._connection.call(self._stub.RemoveRule, pb.RemoveRuleRequest(number=number))

    def check_rules(
        self,
        consumer: str,
        data: str | Sequence[str],
        *,
        tool: str = "",
        kind: Kind = Kind.DIRECT,
        day: date | None = None,
        purpose: str = "",
        on_behalf_of: str = "",
    ) -> Decision:
        """What your rules and the works agreement would do with such a request, today or on `day`."""
        justification = with_on_behalf_of("A check", on_behalf_of)
        asked = purpose_message(list(self._connection.stated(data, purpose)), justification, tool, kind)
        request = pb.CheckRulesRequest(consumer=consumer, purpose=asked, day=day.isoformat() if day else "")
        return value_of(Decision, self._connection.call(self._stub.CheckRules, request))

    def back_up(self, file: BinaryIO, passphrase: str, *, replaces: bytes = b"") -> list[str]:
        """Write an encrypted backup, and return what the node uses but the backup leaves out.

        If it is to overwrite another backup, give that one's first MiB as `replaces`. The call then fails unless
        this node wrote that backup, with this passphrase.
        """
        request, left_out = pb.BackUpRequest(passphrase=passphrase, replaces=replaces), list[str]()
        for part in self._connection.stream(self._stub.BackUp, request):
            file.write(part.chunk)
            left_out += field_of(part, "left_out")
        return left_out

    def schedule_backups(self, folder: str, passphrase: str, *, every_hours: float = 24, keep: int = 7) -> list[str]:
        """Back up into a folder now and at each interval, and keep this node's newest few. An empty `folder` ends that.

        Returns what the backups leave out.
        """
        request = pb.ScheduleBackupsRequest(folder=folder, passphrase=passphrase, every_hours=every_hours, keep=keep)
        return list(field_of(self._connection.call(self._stub.ScheduleBackups, request), "left_out"))

    def backup_schedule(self) -> BackupSchedule | None:
        """Where the node backs itself up, and when it last did."""
        response = self._connection.call(self._stub.GetBackupSchedule, pb.GetBackupScheduleRequest())
        return value_of(BackupSchedule, response.schedule) if response.HasField("schedule") else None

    def set_passphrase(self, passphrase: str, *, current: str = "") -> None:
        """Set or change the store's passphrase. An empty one removes it."""
        self._connection.call(self._stub.SetPassphrase, pb.SetPassphraseRequest(current=current, passphrase=passphrase))

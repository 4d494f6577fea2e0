"""The council's keys, and countersigning."""

from dataclasses import dataclass

from kovacs_core.node.council.desk import Desk
from kovacs_core.proto import council_desk_pb2 as pb
from kovacs_core.wire.messages import message_of


@dataclass(frozen=True)
class CouncilDeskCalls:
    desk: Desk

    def GetCouncilDesk(self, request: pb.GetCouncilDeskRequest) -> pb.GetCouncilDeskResponse:
        return message_of(pb.GetCouncilDeskResponse, desk=self.desk.state())

    def InitCouncil(self, request: pb.InitCouncilRequest) -> pb.InitCouncilResponse:
        desk, warnings = self.desk.set_up(request.record_listen, request.title, request.record_url)
        return message_of(pb.InitCouncilResponse, desk=desk, warnings=warnings)

    def ReviewVersion(self, request: pb.ReviewVersionRequest) -> pb.ReviewVersionResponse:
        if request.roster:
            review = self.desk.review_roster(request.file, request.first_move, request.move_count)
            return message_of(pb.ReviewVersionResponse, roster=review)
        return message_of(pb.ReviewVersionResponse, review=self.desk.review(request.file, anew=request.anew))

    def Countersign(self, request: pb.CountersignRequest) -> pb.CountersignResponse:
        if request.roster:
            signing = self.desk.countersign_roster(request.file, request.review_id)
        else:
            signing = self.desk.countersign(request.file, request.review_id, anew=request.anew, ours=request.ours)
        return message_of(pb.CountersignResponse, signing=signing)

    def ChangeCouncilKeys(self, request: pb.ChangeCouncilKeysRequest) -> pb.ChangeCouncilKeysResponse:
        signing = self.desk.change_keys(request.fingerprint, request.spare, request.file)
        return message_of(pb.ChangeCouncilKeysResponse, signing=signing)

    def GetCountersignedFile(self, request: pb.GetCountersignedFileRequest) -> pb.GetCountersignedFileResponse:
        return pb.GetCountersignedFileResponse(file=self.desk.roster_file() if request.roster else self.desk.file())

    def GetSpareKey(self, request: pb.GetSpareKeyRequest) -> pb.GetSpareKeyResponse:
        return pb.GetSpareKeyResponse(spare=self.desk.spare())

    def RemoveSpareKey(self, request: pb.RemoveSpareKeyRequest) -> pb.RemoveSpareKeyResponse:
        self.desk.remove_spare(request.copy)
        return pb.RemoveSpareKeyResponse()

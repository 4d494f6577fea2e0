"""The client's calls for the works council's own node: its keys, and countersigning."""

from dataclasses import replace

from kovacs_core.client.connection import Connection
from kovacs_core.client.restarts import after_restart
from kovacs_core.model.council_desk import CouncilDesk, CouncilSigning, VersionReview
from kovacs_core.model.roster import RosterReview
from kovacs_core.proto import council_desk_pb2 as pb
from kovacs_core.wire.messages import field_of, value_of


class CouncilDeskClient:
    _connection: Connection

    def council_desk(self) -> CouncilDesk | None:
        """The council's keys, and what it has countersigned. None unless this is the council's node."""
        response = self._connection.call(self._connection.stub.GetCouncilDesk, pb.GetCouncilDeskRequest())
        return value_of(CouncilDesk, response.desk) if response.HasField("desk") else None

    def init_council(
        self, record_listen: str = "", *, title: str = "", record_url: str = ""
    ) -> tuple[CouncilDesk, list[str]]:
        """Make this node the council's, and return warnings too. It never replaces keys, and what is empty stays."""
        request = pb.InitCouncilRequest(record_listen=record_listen, title=title, record_url=record_url)
        response = self._connection.call(self._connection.stub.InitCouncil, request)
        return value_of(CouncilDesk, response.desk), field_of(response, "warnings")

    def review_version(self, file: bytes = b"", *, anew: bool = False) -> VersionReview:
        """What countersigning would approve: in a profile's file, or else in the latest version that the node has seen.

        Give `anew` only if the company, or an earlier council, has lost all its keys, and everyone is to join anew.
        """
        request = pb.ReviewVersionRequest(file=file, anew=anew)
        return value_of(VersionReview, self._connection.call(self._connection.stub.ReviewVersion, request).review)

    def countersign(
        self, review_id: str, file: bytes = b"", *, anew: bool = False, ours: bool = False
    ) -> CouncilSigning:
        """Countersign exactly what was reviewed. With `ours`, the council did sign the review's unknown versions."""
        request = pb.CountersignRequest(file=file, anew=anew, review_id=review_id, ours=ours)
        return self._signing(self._connection.call(self._connection.stub.Countersign, request).signing)

    def review_roster(self, file: bytes = b"", *, first: int = 0, count: int = 100) -> RosterReview:
        """What countersigning would approve: in a roster's file, or else in the latest roster that the node has seen.

        It lists `count` of the moves, but at most 1,000, and leaves out the `first` so many.
        """
        request = pb.ReviewVersionRequest(file=file, roster=True, first_move=first, move_count=count)
        return value_of(RosterReview, self._connection.call(self._connection.stub.ReviewVersion, request).roster)

    def countersign_roster(self, review_id: str, file: bytes = b"") -> CouncilSigning:
        """Countersign exactly the roster that was reviewed. The node then passes it on."""
        request = pb.CountersignRequest(file=file, review_id=review_id, roster=True)
        return self._signing(self._connection.call(self._connection.stub.Countersign, request).signing)

    def change_council_keys(self, fingerprint: str = "", *, spare: bytes = b"", file: bytes = b"") -> CouncilSigning:
        """Replace the keys that have this fingerprint with a new key and a new spare.

        On a new node, give the content of the spare key's file instead, and that of the published profile.
        """
        request = pb.ChangeCouncilKeysRequest(fingerprint=fingerprint, spare=spare, file=file)
        return self._signing(self._connection.call(self._connection.stub.ChangeCouncilKeys, request).signing)

    def countersigned_file(self, *, roster: bool = False) -> bytes:
        """The content of the profile's file, or the roster's, with this node's last countersignature."""
        request = pb.GetCountersignedFileRequest(roster=roster)
        return bytes(self._connection.call(self._connection.stub.GetCountersignedFile, request).file)

    def spare_key(self) -> bytes:
        """The content of the spare key's file, while it still lies in the node's folder."""
        return bytes(self._connection.call(self._connection.stub.GetSpareKey, pb.GetSpareKeyRequest()).spare)

    def remove_spare_key(self, copy: bytes) -> None:
        """Delete the spare key from the node's folder. `copy` shows that you have it elsewhere."""
        self._connection.call(self._connection.stub.RemoveSpareKey, pb.RemoveSpareKeyRequest(copy=copy))

    def _signing(self, message: pb.CouncilSigning) -> CouncilSigning:
        signing = value_of(CouncilSigning, message)
        return replace(signing, desk=after_restart(signing.desk, self.council_desk))

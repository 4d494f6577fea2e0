"""The client's calls for the company that the node has joined."""

from collections.abc import Iterator

from kovacs_core.client.connection import Connection
from kovacs_core.client.restarts import after_restart
from kovacs_core.model.company import CompanyProfile, ProfileUpdate
from kovacs_core.proto import company_pb2 as pb
from kovacs_core.wire.messages import value_of


class CompanyClient:
    _connection: Connection

    def company(self) -> CompanyProfile | None:
        """The signed profile that is in force, in plain words, with an update that waits. None unless you joined."""
        response = self._connection.call(self._connection.stub.GetCompany, pb.GetCompanyRequest())
        return value_of(CompanyProfile, response.company) if response.HasField("company") else None

    def update_company(self, file: bytes = b"") -> CompanyProfile:
        """Take a later signed profile from a file's content, or else from the company's address."""
        response = self._connection.call(self._connection.stub.UpdateCompany, pb.UpdateCompanyRequest(file=file))
        return after_restart(value_of(CompanyProfile, response.company), self.company)

    def confirm_council(self, fingerprint: str) -> CompanyProfile:
        """Go by the works council that has given you this fingerprint, and forget its rivals. Or "none"."""
        request = pb.UpdateCompanyRequest(confirm_council=fingerprint or " ")
        response = self._connection.call(self._connection.stub.UpdateCompany, request)
        return after_restart(value_of(CompanyProfile, response.company), self.company)

    def answer_update(self, update: ProfileUpdate, *, agree: bool) -> CompanyProfile:
        """Agree to an update, as `company` returned it, or decline it. Returns once the node runs with the result."""
        request = pb.AnswerProfileUpdateRequest(id=update.id, agree=agree)
        response = self._connection.call(self._connection.stub.AnswerProfileUpdate, request)
        return after_restart(value_of(CompanyProfile, response.company), self.company)

    def sign_in(self, scheme: str) -> Iterator[str]:
        """Get or renew your credential. Yields the address to open in a browser, and ends when you have signed in."""
        responses = self._connection.stream(self._connection.stub.SignIn, pb.SignInRequest(scheme=scheme))
        return (response.url for response in responses)

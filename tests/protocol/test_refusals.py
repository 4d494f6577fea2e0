import pytest

from kovacs_core.language.translator import translator
from kovacs_core.model.stop_reason import Reason
from kovacs_core.proto.peer_pb2 import Stop
from kovacs_core.protocol.refusals import STANDARD, standard
from kovacs_core.protocol.stops import PeerStopError, StopError

german = translator("de").message


@pytest.mark.parametrize("code", STANDARD)
def test_a_usual_refusal_is_read_in_the_receivers_own_words(code):
    said = standard(code, "{hours}")
    stop = StopError(Reason.POLICY, said).frame().stop
    assert stop.detail == said  # All that an earlier release reads.
    stop.detail = "Other words."
    heard = PeerStopError.of(stop).detail
    assert heard == said != german(heard) == german(said)


@pytest.mark.parametrize("code", ["", "of-a-later-release"])
@pytest.mark.parametrize(
    "words", ["Overview", "No {subject}. | Try again. $ Run it.", "The owner has declined this request."]
)
def test_a_peers_own_words_stay_as_they_are(code, words):
    assert german(PeerStopError.of(Stop(detail=words, code=code, subject="x")).detail) == words

"""What a consumer can ask of an owner."""

from kovacs_core.node.peers.calls import PeerCall, Rate

REQUEST = PeerCall("request", "chunk", rate=None)
"""The protocol pads an exchange's frames, and the owner's budget limits it."""
APPROVAL_QUERY = PeerCall("approval_query", "done", Rate(10, burst=200), padding=(8192, 0))
LATE_RECEIPT = PeerCall("late_receipt", "done", Rate(10, burst=200))

"""The roster that this node knows, and its way between peers."""

"""The parts of `Membership`."""

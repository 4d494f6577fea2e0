"""The profile: which plugins a node runs, and with which settings."""

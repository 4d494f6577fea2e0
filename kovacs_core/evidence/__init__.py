"""Evidence files, and verifying them with no node and no network."""

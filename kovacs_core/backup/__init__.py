"""Encrypted backups of a node's folder."""

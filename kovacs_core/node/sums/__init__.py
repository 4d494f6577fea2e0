"""Asking for a team's sum."""

"""Joining a company with a node that exists already, and keeps its log."""

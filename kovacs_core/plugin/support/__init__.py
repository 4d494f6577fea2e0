"""Helpers for the shipped plugins alone. Unlike the contracts above them, they may change in any release."""

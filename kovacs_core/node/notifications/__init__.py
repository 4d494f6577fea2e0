"""Telling the user of news, on their desktop."""

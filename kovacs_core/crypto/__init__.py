"""Suites, pseudonyms and the time lock, all built from the primitives of `cryptography` and `bcrypt`."""

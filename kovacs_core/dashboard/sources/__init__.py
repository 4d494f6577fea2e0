"""Connecting a source to a dataset: the user chooses it in `chooser`, and says how it is read in `editor`."""

"""Translations. A language is one file here, such as `de.po`. `make catalogues` brings each up to date."""

"""Kovacs. The public parts are `kovacs_core.client`, `kovacs_core.plugin` and `kovacs_core.testing`."""

"""Each module whose name does not start with an underscore has a `run()` that yields `Figure`s."""

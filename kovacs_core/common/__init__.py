"""What the core and the shipped plugins both use. It is not public, and may change in any release."""

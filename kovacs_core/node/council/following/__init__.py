"""How every node follows the council's record, and finds its own entries there."""

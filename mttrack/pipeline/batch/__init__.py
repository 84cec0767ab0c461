"""Many inputs at a time."""

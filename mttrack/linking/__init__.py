"""The link score, and the moves that maximise it."""

"""Finished tracks, gathered for the commands that read them."""

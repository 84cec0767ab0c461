"""Trajectory parsing (Lin 2012)."""

"""Descriptors of a target's looks. Each is a vector that averages and compares in Euclidean space."""

"""A person in the loop: what to ask, and how the answers are obeyed."""

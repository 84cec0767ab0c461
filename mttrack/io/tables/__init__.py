"""Tables of boxes, as text."""

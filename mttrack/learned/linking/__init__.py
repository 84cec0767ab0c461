"""Association by a model."""

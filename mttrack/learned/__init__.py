"""Everything that depends on a trained model."""

"""What a model can measure of pieces and links."""

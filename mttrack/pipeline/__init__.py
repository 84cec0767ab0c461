"""The stages run over a user's files."""

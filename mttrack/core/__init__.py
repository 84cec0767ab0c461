"""What every other package is built from."""

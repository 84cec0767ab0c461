"""The data types, box geometry, settings and errors."""

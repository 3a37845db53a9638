"""The Python API for a stored database."""

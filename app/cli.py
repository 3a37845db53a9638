"""The `halodb` program."""

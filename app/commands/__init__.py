"""The commands of the `halodb` program, one module each."""

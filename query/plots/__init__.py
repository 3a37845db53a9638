"""The pictures of `halodb plot`. Each function returns a matplotlib figure."""

"""Readers, discovery, and the pipeline that measures halos and writes the database."""

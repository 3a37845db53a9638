"""The on-disk format: column records, the manifest, atomic writes and tree files."""

"""A columnar database and query layer for dark-matter halo catalogs."""

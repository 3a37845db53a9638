"""Turn catalogs, links and the results of modules into the tables of the database."""

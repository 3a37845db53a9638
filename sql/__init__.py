"""The views and macros, as `.sql` files, and the code that puts them in order."""

"""The methods of `Database` that call a macro of the same name. The logic is all in `sql/`."""

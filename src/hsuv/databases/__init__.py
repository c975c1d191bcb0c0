"""Putting the value sets where the data live: `register`, `sql` and `export`."""

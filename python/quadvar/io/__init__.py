"""Files: readers of chains, closes, books and markets; tables of results, pictures and the report."""

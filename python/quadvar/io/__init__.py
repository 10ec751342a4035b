"""Files: option chains, closes, books and tables of results."""

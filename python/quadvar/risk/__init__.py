"""Greeks, scenarios and their totals."""

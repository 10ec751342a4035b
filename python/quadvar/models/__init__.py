"""Models of how volatility moves."""

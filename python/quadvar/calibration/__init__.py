"""Fitting models and surfaces to quotes."""

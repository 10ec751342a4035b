"""Turns a contract into plain numbers, and picks the engine."""

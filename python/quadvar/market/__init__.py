"""Market data: curves, closes, calendars and option quotes."""

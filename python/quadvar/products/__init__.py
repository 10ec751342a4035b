"""Products: what is paid, and when."""

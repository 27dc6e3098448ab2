"""Numbers, names and commands as text."""

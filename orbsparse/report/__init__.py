"""Results for people: figures, pages and terminal text."""

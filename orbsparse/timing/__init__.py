"""Phase connection: from arrival times to a timing solution."""

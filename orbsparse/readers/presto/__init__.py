"""The files that PRESTO writes."""

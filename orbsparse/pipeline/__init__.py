"""Whole jobs, from options to output folders, one at a time or from a YAML file."""

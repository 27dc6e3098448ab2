"""Detections, orbits, and what a search measures: the forward model, its parameters and noise."""

"""Detections in, ranked orbits out. Nothing here reads or writes a file."""

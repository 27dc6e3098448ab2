"""The blind scan over orbital frequency, which gives the fits their starting points."""

"""Finding an orbit in the time series in which a blind search saw nothing."""

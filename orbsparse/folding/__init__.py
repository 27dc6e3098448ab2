"""From time series and folds to profiles, templates and arrival times."""

"""From a starting point to a fitted orbit and its evidence."""

"""Each table and chart of a result, specified once, as data."""

"""Playing the forced oscillation."""

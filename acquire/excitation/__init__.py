"""Playing the forced oscillation, and making sure that its output returns to 0 V."""

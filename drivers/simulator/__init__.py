"""A seeded, simulated patient on the rigs of the papers."""

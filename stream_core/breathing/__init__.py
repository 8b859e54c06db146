"""Breaths: finding them, and measuring their timing, loops, mechanics and scaling."""

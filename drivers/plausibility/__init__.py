"""Checking what a channel was taken for against what its signal looks like."""

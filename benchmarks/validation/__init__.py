"""The papers' claims, beside what real recordings show."""

"""The report: one HTML file that needs nothing else and prints on A4."""

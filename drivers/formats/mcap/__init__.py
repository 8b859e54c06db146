"""Fractalung's own recordings; see docs/recordings.md."""

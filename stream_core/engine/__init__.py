"""The one engine behind live monitoring, replay and offline analysis."""

"""Lab Streaming Layer, through pylsl; see docs/connections.md. Importing these modules does not load liblsl."""

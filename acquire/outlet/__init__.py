"""Offering measures and alarms over Lab Streaming Layer; see docs/connections.md."""

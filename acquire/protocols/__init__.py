"""Protocols from outside and in a session: their files, tables of steps, and the operator's commands."""

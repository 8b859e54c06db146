"""Protocols: the named steps of a visit, and the bronchial challenge."""

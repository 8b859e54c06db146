"""Running a rig: the bus, the processes and their supervision. Its public face is in docs/wire-formats.md."""

__all__: list[str] = []

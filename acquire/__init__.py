"""Running a rig: the bus, the processes and their supervision. Its public face is the protocol in docs/protocol.md."""

__all__: list[str] = []

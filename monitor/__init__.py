"""What a person sees: the command line and the dashboard. Its public face is the `fractalung` command."""

__all__: list[str] = []

"""File formats. Each has one module, and one line in `drivers.formats.opening`."""

"""The serial driver, its two protocols and its emulator."""

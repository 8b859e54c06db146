"""The limit on what a file may unpack to."""

from stream_core.errors import InputError

# Signals shrink to a half or a tenth. Only a constant shrinks a thousandfold, as in a file made to fill the memory.
_MOST_GROWTH = 200
_ALWAYS_ALLOWED = 1 << 27


def check_unpacked(unpacked_bytes: float, file_bytes: int) -> None:
    """Raise InputError if a file is too small for what it claims to hold."""
    if unpacked_bytes > max(_ALWAYS_ALLOWED, _MOST_GROWTH * file_bytes):
        raise InputError(
            f"The file has {file_bytes:,} bytes, but claims or unpacks to {unpacked_bytes / 1e6:,.0f} MB or more. "
            "It is damaged, or nearly constant. Save it again without compression."
        )

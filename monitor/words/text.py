"""Text that every page and printout needs."""

DISCLAIMER = "Research software, not a certified medical device."


def printable(name: object) -> str:
    """Make text safe to print: it may hold invalid characters from a file's name, or terminal control codes."""
    return "".join(letter if letter.isprintable() else "?" for letter in str(name))

"""Text that every page and printout needs."""

import unicodedata

DISCLAIMER = "Research software, not a certified medical device."


def printable(name: object) -> str:
    """Make text safe to print: it may hold invalid characters from a file's name, or terminal control codes."""
    return "".join(letter if _is_harmless(letter) else "?" for letter in str(name))


def _is_harmless(letter: str) -> bool:
    # Python calls no-break spaces, joiners and the soft hyphen unprintable, but ordinary names hold them.
    return letter.isprintable() or unicodedata.category(letter) == "Zs" or letter in "\u00ad\u200c\u200d"


def capitalised(words: str) -> str:
    """Begin with a capital. Unlike `str.capitalize`, this leaves the other letters as they are."""
    return words[:1].upper() + words[1:]

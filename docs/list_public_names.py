"""A hook of MkDocs, which gives the Python reference an entry for each public name."""

from importlib import import_module

PACKAGES = ("fractalung", "stream_core", "drivers")


def on_page_markdown(markdown, page, **_):
    """Append the lines that mkdocstrings replaces with the docstrings."""
    if page.file.src_uri != "python-reference.md":
        return markdown
    lines = [markdown]
    for package in map(import_module, PACKAGES):
        lines.append(f"## {package.__name__}")
        for name in sorted(package.__all__, key=str.casefold):
            defined = getattr(package, name)
            lines.append(f"::: {defined.__module__}.{defined.__qualname__}")
    return "\n\n".join(lines)

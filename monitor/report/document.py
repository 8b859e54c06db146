"""The HTML document around a report."""

from html import escape
from importlib.resources import files

from monitor.drawing.markup import paragraph, section


def document(title: str, *parts: str, running_head: str = "") -> str:
    """Put HTML parts into a whole document with its style. `running_head` is text for the top of every printed page."""
    body = "".join(parts)
    if running_head:
        header = f"<header><div>{escape(running_head)}</div></header>"
        body = f'<div class="sheet">{header}<main><div>{body}</div></main></div>'
    style = (files("monitor.report") / "report.css").read_text("utf-8")
    head = f'<meta charset="utf-8"><title>Fractalung: {escape(title)}</title><style>{style}</style>'
    return f'<!doctype html><html lang="en"><head>{head}</head><body>{body}</body></html>\n'


def methods_section(text: str) -> str:
    """Give the section that ends a report. Each line of `text` is a paragraph."""
    return section("Methods", *(paragraph(line, "small") for line in text.split("\n")))

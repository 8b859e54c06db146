"""Numbers and times as text. An absent value is a dash."""

from typing import TYPE_CHECKING

from stream_core.processing.quantity import Quantity

if TYPE_CHECKING:
    from stream_core.results.summary import Spread


def number(value: float | None, digits: int = 2, sign: str = "") -> str:
    """Write a value with `digits` decimals. With `sign="+"`, a positive one gets its sign too."""
    return "–" if value is None else f"{value:{sign}z.{digits}f}".replace("-", "−")


def median_digits(quantity: Quantity) -> int:
    """Give the decimals of a median: one more than those of a single value, since it is steadier."""
    return quantity.digits + 1


def figure(value: float | None) -> str:
    """Write a value of any size to three or four digits."""
    return "–" if value is None else f"{value:z{'.0f' if 1e3 <= abs(value) < 1e9 else '.3g'}}".replace("-", "−")


def with_quartiles(spread: "Spread | None", form: str = ".3f") -> str:
    """Write a median, and its quartiles if it is of several values. `form` is a format specification."""
    if spread is None or spread.median is None:
        return "–"
    quartiles = f" ({spread.q1:{form}} to {spread.q3:{form}})" if spread.count > 1 else ""
    return f"{spread.median:{form}}{quartiles}"


def clock(seconds: float) -> str:
    """Write a time as minutes and seconds, with hours if it has any."""
    minutes, rest = divmod(int(max(0, seconds)), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"

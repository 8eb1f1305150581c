"""Text as the terminal and the pages show it."""

import math
from collections.abc import Sequence


def printable(text: str) -> str:
    """Spell out control characters, which could steer a terminal or break XML."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in "\n\u00a0\u2009\u202f" else ascii(c)[1:-1] for c in text)


def duration_text(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02d} min"
    return f"{minutes} min {rest:02d} s" if minutes else f"{rest} s"


def plus_minus(value: float, uncertainty: float) -> str:
    """Both to the place of the uncertainty's second digit."""
    decimals = min(max(1 - math.floor(math.log10(uncertainty or 1e-9)), 0), 9)
    return f"{value:z.{decimals}f} ± {uncertainty:.{decimals}f}"


def listed(names: Sequence[str], most: int = 6) -> str:
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more} more" if more > 0 else "")

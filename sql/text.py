"""Put names and values into SQL as text, whatever they hold."""

from collections.abc import Iterable
from numbers import Integral, Real


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def constant(value: object) -> str:
    """None, text, a Python or NumPy number or boolean, or a sequence of those."""
    if isinstance(value, str):
        return literal(value)
    if value is None or isinstance(value, bool):
        return "NULL" if value is None else str(value).lower()
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        return f"'{float(value)!r}'::DOUBLE"
    if isinstance(value, Iterable):
        return f"[{', '.join(map(constant, value))}]"
    if hasattr(value, "item"):
        return constant(value.item())
    raise TypeError(f"{value!r} is no text, number, boolean or list")

"""Units of length, as files and users spell them."""

_MILLIMETRES = {"Å": 1e-7, "nm": 1e-6, "µm": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3, "km": 1e6, "in": 25.4}
_SPELLINGS = {
    "Å": ("å", "angstrom"),
    "nm": ("nm", "nanometer", "nanometre"),
    "µm": ("µm", "\N{GREEK SMALL LETTER MU}m", "um", "\\u00b5m", "micron", "micrometer", "micrometre"),
    "mm": ("mm", "millimeter", "millimetre"),
    "cm": ("cm", "centimeter", "centimetre"),
    "m": ("m", "meter", "metre"),
    "km": ("km", "kilometer", "kilometre"),
    "in": ("in", "inch", "inches"),
}
_SYMBOLS = {spelling: symbol for symbol, spellings in _SPELLINGS.items() for spelling in spellings}
_LONGEST_SYMBOL = 2  # characters; a longer spelling may have a plural


def length_unit(text: str) -> str | None:
    """Return the symbol of a unit of length, such as "µm" for "microns", or None for any other text."""
    word = text.strip().lower()
    singular = word.removesuffix("s")
    if word not in _SYMBOLS and len(singular) > _LONGEST_SYMBOL:
        word = singular
    return _SYMBOLS.get(word)


def unit_factor(unit: str, other: str) -> float | None:
    """Return how many of the ``other`` unit make one ``unit``, or None if they cannot be compared."""
    if unit == other:
        return 1.0
    symbol = length_unit(unit)
    other_symbol = length_unit(other)
    if symbol is None or other_symbol is None:
        return None
    return _MILLIMETRES[symbol] / _MILLIMETRES[other_symbol]

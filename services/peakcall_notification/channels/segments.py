"""How many segments a text takes, by the alphabet of 3GPP TS 23.038. Carriers count and pace segments."""

from math import ceil
from string import ascii_letters, digits

_ONE_SEPTET = frozenset(ascii_letters + digits + " \n\r!\"#$%&'()*+,-./:;<=>?@_£¥¤§¡¿ÄÅÆÇÉÑÖØÜßàäåæèéìñòöøùüΓΔΘΛΞΠΣΦΨΩ")
_TWO_SEPTETS = frozenset("\f^{}\\[~]|€")


def count_segments(text: str) -> int:
    """One character outside the alphabet turns the whole text into UTF-16, whose segments hold less."""
    if set(text) <= _ONE_SEPTET | _TWO_SEPTETS:
        length, alone, as_part = len(text) + sum(character in _TWO_SEPTETS for character in text), 160, 153
    else:
        length, alone, as_part = len(text.encode("utf-16-le", errors="replace")) // 2, 70, 67
    return 1 if length <= alone else ceil(length / as_part)

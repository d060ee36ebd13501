"""The crossing from measured floats to exact decimals, and the only rounding rule."""

from decimal import ROUND_HALF_UP, Context, Decimal

ZERO, ONE = Decimal(0), Decimal(1)
_WIDE = Context(prec=60)


def rounded(value: Decimal, places: int) -> Decimal:
    """Round half away from zero. Adding zero turns -0.00 into 0.00."""
    return value.quantize(ONE.scaleb(-places), ROUND_HALF_UP, _WIDE) + ZERO


def cents(amount: Decimal) -> Decimal:
    return rounded(amount, 2)


def exact(measured: float) -> Decimal:
    """Convert measured kW or kWh to a decimal with six places."""
    return rounded(Decimal(repr(float(measured))), 6)


def mean(values: list[Decimal]) -> Decimal:
    return sum(values, ZERO) / len(values)

"""How a channel and a series are numbered, so that one integer column tells a reading's meter, direction and form.

A channel is a direction × 4 + a form. A series is a meter's number × CHANNELS + a channel.
"""

from typing import Any

from peakcall_meterdata.series.arrays import Ints

IMPORT, EXPORT, NET = range(3)
ENERGY, POWER, REGISTER = range(3)
CHANNELS = 16
"""The channel numbers that a meter has."""


def channel_number(direction: Any, form: Any) -> Any:
    """The direction and the form may each be one number, or an array."""
    return direction * 4 + form


def form_of(channels_or_series: Ints) -> Ints:
    return channels_or_series & 3


def direction_of(channels_or_series: Ints) -> Ints:
    return (channels_or_series >> 2) & 3


def meter_and_direction_of(series: Ints) -> Ints:
    """A number that the series of one meter and direction share, whatever their form."""
    return series >> 2

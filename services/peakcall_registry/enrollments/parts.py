"""How an enrollment is divided into parts, so that each message is small and a change touches few.

Control sites and bids never change, and fill the first parts. Each site has a position after those, which it keeps,
and a part is a range of positions.
"""

from collections.abc import Sized
from math import ceil

SITES_IN_PART = 200
MOST_MEMBERSHIPS_IN_PART = 400
"""With the longest ids and names that the API takes, this many memberships are still under 1 MB."""
FIXED_ITEMS_IN_PART = 1000


def part_of(position: int) -> int:
    return position // SITES_IN_PART


def first_position(part: int) -> int:
    return part * SITES_IN_PART


def count_fixed_parts(control_sites: Sized, bids: Sized) -> int:
    return ceil(max(len(control_sites), len(bids)) / FIXED_ITEMS_IN_PART)

"""What a statement must say about where a meter-day's readings came from."""

from enum import IntFlag


class Mark(IntFlag):
    """The values are those of `marks` in `ReadingsStored`."""

    PARTICIPANT_FILLS = 1
    """A participant's readings fill what the meter of record lacks."""
    UTILITY_ESTIMATE = 2
    PARTICIPANT_ACCEPTED = 4
    """An analyst accepted a participant's readings in place of the record's."""

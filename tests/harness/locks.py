"""Watches the order in which every transaction of a test takes its locks."""

import traceback
from contextlib import contextmanager
from unittest.mock import patch


@contextmanager
def locks_out_of_order():
    """Gives a list, which gets an entry for each lock that a request, a job or one message takes out of order."""
    found = []

    def note(wanted, held):
        frames = [frame for frame in traceback.extract_stack() if "/peakcall_" in frame.filename]
        found.append(f"{wanted} after {held}, in {' > '.join(frame.name for frame in frames)}")

    with patch("peakcall_runtime.db.locks.report_disorder", note):
        yield found

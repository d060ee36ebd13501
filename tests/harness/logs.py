"""The joined services' log, in the form that a running system writes."""

import logging
from contextlib import closing, contextmanager

from peakcall_runtime.observability.logs import configure_json_lines


@contextmanager
def logging_to(path):
    """The file holds one test's lines. pytest shows the same entries when the test fails."""
    path.parent.mkdir(exist_ok=True)
    with closing(logging.FileHandler(path, mode="w")) as handler:
        handler.setFormatter(configure_json_lines("harness"))
        logging.getLogger().addHandler(handler)
        try:
            yield
        finally:
            logging.getLogger().removeHandler(handler)

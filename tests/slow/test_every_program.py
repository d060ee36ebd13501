import re

import pytest

from tests.support.running.command import peakcall

# How each begins, and a line that its statements pay. The first program's demo has a test of its own.
STORIES = {
    "rge-auto-dlm": ("sealed request for proposals", "reservation"),
    "piclo-flex-ct": ("opens a competition", "performance"),
    "connectedsolutions-targeted": ("sends its workbook", "performance"),
    "connectedsolutions-daily": ("sends its workbook", "performance"),
    "connectedsolutions-winter": ("sends its workbook", "performance"),
    "pge-ssp2": ("capacity test", "capacity"),
    "nyiso-scr": ("The ISO draws 75 homes", "capacity"),
}


@pytest.mark.parametrize("program", STORIES)
def test_a_program_is_played_from_its_beginning_to_a_payment(program):
    beginning, line = STORIES[program]
    done = peakcall("demo", "--program", program)
    assert done.returncode == 0, done.stderr
    assert beginning in done.stdout
    assert re.search(rf"^ {line} +\$[1-9]", done.stdout, re.MULTILINE)

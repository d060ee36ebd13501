"""Tell a file's format by what it holds, and never by its name."""

import re
from collections.abc import Iterator
from itertools import chain

from peakcall_meterdata.parsing.formats.archives import ArchiveMember
from peakcall_meterdata.parsing.formats.decoding import Decoder
from peakcall_meterdata.parsing.formats.delimited import delimited_sheet
from peakcall_meterdata.parsing.formats.json_rows import json_sheet
from peakcall_meterdata.parsing.formats.sheets import Sheet
from peakcall_meterdata.parsing.formats.workbook import workbook_sheets


def member_contents(member: ArchiveMember, decoder: Decoder) -> Iterator[Sheet | Iterator[bytes]]:
    """The member's sheets, or its text in chunks if it is XML."""
    if member.workbook:
        yield from workbook_sheets(member.workbook)
    elif member.pieces:
        chunks = decoder.decode(member.pieces)
        head = next(chunks)
        if re.match(rb"\s*<(\?xml|!|[A-Za-z][\w:.-]*(\s+[\w:]+\s*=|>\s*<))", head):
            yield chain([head], chunks)
        elif re.match(rb'\s*(\{\s*["}]|\[\s*[\[{\]])', head):
            yield json_sheet(chain([head], chunks))
        else:
            yield delimited_sheet(head, chunks)

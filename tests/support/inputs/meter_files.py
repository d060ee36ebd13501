"""One day of load, to be written in many layouts that must all read alike."""

import io
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl

from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.reader import read_meter_file
from tests.support.inputs.load import NEW_YORK, local

ZONE = {"timezone": "America/New_York"}
SUMMER, SPRING, FALL = "2027-07-13", "2027-03-14", "2027-11-07"


def read(content, name="", **options):
    return read_meter_file(content.encode() if isinstance(content, str) else content, ReadOptions(**options), name=name)


def day(date=SUMMER, minutes=60, days=1):
    """Each interval's local start and end, and a kWh of its own."""
    first, last = (local(date, clock).astimezone(UTC) for clock in ("0:00", f"{24 * days}:00"))
    edges = [
        (first + timedelta(minutes=n)).astimezone(NEW_YORK)
        for n in range(0, int((last - first).total_seconds()) // 60 + 1, minutes)
    ]
    return [(start, end, 10.5 + n % 7 + n / 4) for n, (start, end) in enumerate(zip(edges, edges[1:], strict=False))]  # noqa: RUF007


def table(header, row, intervals=None):
    """`row` is a format, of the start `s`, the end `e` and the kWh `v`; or a function of them."""
    write = (
        row
        if callable(row)
        else lambda s, e, v: row.format(s=s, e=e, v=v, kw=v * 3600 / (e.timestamp() - s.timestamp()))
    )
    return "\n".join([*filter(None, [header]), *(write(*each) for each in intervals or day())]) + "\n"


def placed(file, meter=0):
    """A meter's net kWh by each reading's start, in seconds since 1970."""
    name, found = file.meters[meter].id, {}
    for block in file.blocks:
        for each in (each for each in block if each.meter.id == name):
            for slot in np.flatnonzero(~np.isnan(each.kwh)).tolist():
                found[each.day * 86_400 + slot * block.slot_seconds] = round(float(each.kwh[slot]), 6)
    return found


def expected(intervals=None, sign=1):
    return {int(start.timestamp()): sign * kwh for start, _, kwh in intervals or day()}


def codes(file):
    return sorted({warning.code for warning in file.warnings})


def zipped(**files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([each.replace(tzinfo=None) if isinstance(each, datetime) else each for each in row])
    book.save(content := io.BytesIO())
    return content.getvalue()


def feed(*channels, point="54460"):
    """Green Button. Each channel is its reading type's fields, and its intervals in that type's own unit."""

    def entry(content, own, *related):
        links = "".join(f'<link rel="related" href="{each}"/>' for each in related)
        up = f'<link rel="self" href="{own}"/><link rel="up" href="{own.rpartition("/")[0]}"/>'
        return f"<entry>{up}{links}<content>{content}</content></entry>\n"

    base = f"RetailCustomer/9/UsagePoint/{point}"
    entries = [
        entry(
            "<UsagePoint><ServiceCategory><kind>0</kind></ServiceCategory></UsagePoint>", base, f"{base}/MeterReading"
        )
    ]
    types = []
    for n, (fields, intervals) in enumerate(channels):
        own = f"{base}/MeterReading/{n}"
        readings = "".join(
            f"<IntervalReading><cost>999</cost><timePeriod><duration>{int(e.timestamp() - s.timestamp())}</duration>"
            f"<start>{int(s.timestamp())}</start></timePeriod><value>{v:.0f}</value></IntervalReading>\n"
            for s, e, v in intervals
        )
        entries.append(entry("<MeterReading/>", own, f"{own}/IntervalBlock", f"ReadingType/{n}"))
        entries.append(entry(f"<IntervalBlock>{readings}</IntervalBlock>", f"{own}/IntervalBlock/1"))
        types.append(
            entry(
                f"<ReadingType>{''.join(f'<{k}>{v}</{k}>' for k, v in fields.items())}</ReadingType>",
                f"ReadingType/{n}",
            )
        )
    root = '<?xml version="1.0" encoding="UTF-8"?>\n<feed xmlns="http://www.w3.org/2005/Atom">'
    return f"{root}\n{''.join(entries + types[::-1])}</feed>\n"


def scaled(factor, intervals=None):
    return [(start, end, kwh * factor) for start, end, kwh in intervals or day()]


def customer_download(account, readings, service="Service 1"):
    """A file from a utility's web site, with the account above the table. Each reading is its start and its kWh."""
    titles = ["Name,A CUSTOMER", f"Account Number,{account}", f"Service,{service}", ""]
    return "\n".join(
        [*titles, "TYPE,START,USAGE (kWh)", *(f"Electric usage,{at},{kwh}" for at, kwh in readings)]
    ).encode()

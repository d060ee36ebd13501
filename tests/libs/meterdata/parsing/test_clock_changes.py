from datetime import timedelta, timezone

import pytest

from peakcall_core.findings import InputError
from tests.support.inputs.meter_files import FALL, SPRING, ZONE, codes, day, expected, placed, read, table

STANDARD = timezone(timedelta(hours=-5))


def on_the_old_clock(start, end):
    """An end written as its start and its length, which ignores a change in between."""
    return start.replace(tzinfo=None) + timedelta(seconds=end.timestamp() - start.timestamp())


STAMPED = {
    "start": ("Start,kWh", "{s:%F %R},{v}"),
    "end": ("End,kWh", "{e:%F %R},{v}"),
    "end, on the old clock": ("End,kWh", lambda s, e, v: f"{on_the_old_clock(s, e):%F %R},{v}"),
    "both": ("Start,End,kWh", "{s:%F %R},{e:%F %R},{v}"),
    "both, on the old clock": ("Start,End,kWh", lambda s, e, v: f"{s:%F %R},{on_the_old_clock(s, e):%F %R},{v}"),
    "both, under one date": ("Date,Start,End,kW", "{s:%F},{s:%R},{e:%R},{kw}"),
    "zone column": ("Start,kWh,Time Zone", "{s:%F %R},{v},{s:%Z}"),
}


@pytest.mark.parametrize("order", ["oldest first", "newest first", "by the clock"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("date", [SPRING, FALL])
@pytest.mark.parametrize("name", STAMPED)
def test_every_reading_of_a_short_or_a_long_day_is_placed(name, date, minutes, order):
    intervals = day(date, minutes)
    header, *rows = table(*STAMPED[name], intervals[:: -1 if order == "newest first" else 1]).splitlines()
    rows = sorted(rows, key=lambda row: row[:16]) if order == "by the clock" else rows
    file = read("\n".join([header, *rows]), **ZONE)
    assert (placed(file), codes(file)) == (expected(intervals), [])


def test_a_fall_hour_with_holes_is_still_told_apart():
    intervals = [each for n, each in enumerate(day(FALL, 15)) if n not in (5, 8)]
    assert placed(read(table("Start,kWh", "{s:%F %R},{v}", intervals), **ZONE)) == expected(intervals)


def test_a_fall_hour_that_is_merged_or_missing_leaves_a_gap_and_a_warning():
    intervals = [each for each in day(FALL) if not each[0].fold]
    file = read(table("Start,kWh", "{s:%F %R},{v}", intervals), **ZONE)
    assert (placed(file), codes(file)) == (expected(intervals), ["gaps", "repeated_hour_missing"])


def test_a_spring_02_00_that_means_03_00():
    file = read(table("Start,kWh", "{s:%F %R},{v}", day(SPRING)).replace("03:00", "02:00"), **ZONE)
    assert (placed(file), codes(file)) == (expected(day(SPRING)), ["spring_hour_moved"])


@pytest.mark.parametrize("placeholder", ["", "0", "0.00", "N/A"])
@pytest.mark.parametrize("side", ["Start", "End"])
def test_rows_that_only_hold_the_place_of_the_skipped_hour(side, placeholder):
    content = table(f"{side},kWh", f"{{{side[0].lower()}:%F %R}},{{v}}", day(SPRING, 15))
    skipped = "".join(f"{SPRING} 02:{minute:02},{placeholder}\n" for minute in range(0, 60, 15))
    file = read(content.replace(f"{SPRING} 03:00", f"{skipped}{SPRING} 03:00"), **ZONE)
    assert (placed(file), codes(file)) == (expected(day(SPRING, 15)), [])


def test_a_file_kept_in_standard_time():
    year, summer = day("2027-03-13", days=245), day()

    def written(intervals, header="Start,kWh"):
        return table(header, lambda s, e, v: f"{s.astimezone(STANDARD):%F %R},{v}", intervals)

    file = read(written(year), **ZONE)
    assert (placed(file), "standard_time" in codes(file)) == (expected(year), True)
    with pytest.raises(InputError, match="has readings in the hour that America/New_York skips"):
        read(written(year), clock="prevailing", **ZONE)
    assert placed(read(written(summer), clock="standard", **ZONE)) == expected(summer)
    for header in ("Start (EST),kWh", "Time zone: Eastern Standard Time\nStart,kWh"):
        assert placed(read(written(summer, header), **ZONE)) == expected(summer)


def wide(date, labels, values):
    return f"Date,Unit,{','.join(map(str, labels))}\n{date},kWh,{','.join(map(str, values))}\n"


@pytest.mark.parametrize("blank", ["", 0])
def test_a_row_for_each_day_across_both_changes(blank):
    short, long, usual = ([v for *_, v in day(date)] for date in (SPRING, FALL, "2027-11-08"))
    hours = range(1, 25)
    for values in ([*short[:2], blank, *short[2:]], [short[0], blank, *short[1:]], [*short, blank]):
        content = wide(SPRING, hours, values) + "2027-03-15,kWh," + ",".join(map(str, usual))
        assert placed(read(content, **ZONE)) == expected(day(SPRING) + day("2027-03-15"))
    after = "2027-11-08,kWh," + ",".join(map(str, [*usual, blank]))
    for labels, values in (([*hours, 25], long), ([*hours, "2*"], [*long[:2], *long[3:], long[2]])):
        assert placed(read(wide(FALL, labels, values) + after, **ZONE)) == expected(day(FALL) + day("2027-11-08"))


def test_a_25th_hour_in_rows_and_on_a_day_that_has_none():
    rows = "Date,Hour Ending,kWh\n" + "".join(f"{FALL},{n},{v}\n" for n, (*_, v) in enumerate(day(FALL), 1))
    assert placed(read(rows, **ZONE)) == expected(day(FALL))
    with pytest.raises(InputError, match="line 26, column kWh: this is in a 25th hour"):
        read(rows.replace(FALL, "2027-11-09"), **ZONE)

import re

import pytest

from peakcall_core.findings import InputError
from tests.support.inputs.meter_files import FALL, codes, day, expected, feed, placed, read, scaled

WATT_HOURS = {"uom": 72, "powerOfTenMultiplier": 0, "flowDirection": 1}
GAS = {"uom": 169, "commodity": 7, "powerOfTenMultiplier": 3}
SIMPLE = feed((WATT_HOURS, scaled(1000)))


def test_each_block_follows_its_links_to_its_own_reading_type():
    taken = WATT_HOURS | {"powerOfTenMultiplier": -3, "intervalLength": 60}
    given = WATT_HOURS | {"flowDirection": 19, "powerOfTenMultiplier": 1}
    monthly = [(day()[0][0], day(days=30)[-1][1], 5000)]
    channels = (taken, scaled(3e6, day(FALL))), (GAS, scaled(1)), (given, scaled(200, day(FALL))), (WATT_HOURS, monthly)
    file = read(feed(*channels))
    assert (placed(file), codes(file)) == (expected(day(FALL)), ["not_electricity", "not_intervals"])
    [meter] = file.meters
    assert (meter.id, meter.interval_minutes, meter.import_kwh) == ("54460", 60, 1.5 * meter.export_kwh)


def test_gas_alone_is_skipped_with_a_notice():
    file = read(feed((GAS, scaled(1))))
    assert (file.meters, codes(file)) == ([], ["no_electric_meter", "not_electricity"])


@pytest.mark.parametrize(
    "content",
    [
        SIMPLE.encode("utf-8-sig"),
        SIMPLE.encode("utf-16"),
        "\n\n" + SIMPLE.replace("\n", "\r\n"),
        SIMPLE.replace("<feed", "<!-- Café --><feed").encode("cp1252"),
        re.sub(r"<(/?)(Interval|value|ReadingType|uom)", r"<\1espi:\2", SIMPLE),
        re.sub(r"<link[^>]*>", "", SIMPLE),
        SIMPLE.replace('"self" href="', '"self" href="https://example.com/espi/1_1/resource/'),
        re.sub(r">(\d+)<", r">\n  \1\n<", SIMPLE),
        feed((WATT_HOURS | {"uom": 38}, scaled(1000))),
        feed(
            (WATT_HOURS | {"flowDirection": 19}, scaled(1000)),
            (WATT_HOURS, scaled(2000)),
            (WATT_HOURS | {"flowDirection": 4}, scaled(1000)),
        ),
    ],
    ids=lambda _: "",
)
def test_a_feed_however_it_is_written(content):
    assert placed(read(content)) == expected()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (feed((WATT_HOURS | {"flowDirection": 7}, scaled(1))), "flowDirection: '7' is not forward, reverse or net"),
        (
            feed((WATT_HOURS, scaled(1)), (GAS, scaled(1))).replace('related" href="ReadingType/0', 'x" href="'),
            "link to no ReadingType",
        ),
        (feed(({}, scaled(1))), "has no uom. Set the unit option"),
        (SIMPLE.replace(">11750<", ">lots<"), "line 6, column value: 'lots' is not a number"),
        (SIMPLE[:-20], "not well-formed XML"),
        ('<!DOCTYPE feed [<!ENTITY a "b">]><feed>&a;</feed>', "XML with a DTD"),
        ("<a>" * 100, "nested more than 32 deep"),
        ("<?xml version='1.0'?><Workbook/>", "holds no Green Button intervals"),
    ],
    ids=lambda each: each[-25:],
)
def test_a_feed_that_cannot_be_trusted_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(content)

"""A site's stored readings, as the API gives them."""

from tests.support.inputs import load


def series(api, site, start, end, **query):
    return list(api.items(f"/sites/{site}/readings", start=start.isoformat(), end=end.isoformat(), **query))


def kwh(world, site, start="0:00", end="24:00", **query):
    return [each["kwh"] for each in series(world.api, site, world.at(start), world.at(end), **{"minutes": 60, **query})]


def reviews(api, site):
    """Those that wait."""
    return list(api.items("/reading-reviews", site=site, status="waiting"))


def day_file(world, site, kw):
    """The Tuesday's readings. `kw` is a number, or gives one, or None, for each time."""
    return load.csv(load.rows(site, world.tuesday, world.tuesday, kw))


def meters_file(world, site, kw_by_meter):
    days = (load.rows(f"{site},{meter}", world.tuesday, world.tuesday, kw) for meter, kw in kw_by_meter.items())
    return load.csv(*days).replace(b"site,", b"site,meter,", 1)

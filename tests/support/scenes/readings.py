"""A site's stored readings, as the API gives them."""


def series(api, site, start, end, **query):
    return list(api.items(f"/sites/{site}/readings", start=start.isoformat(), end=end.isoformat(), **query))


def kwh(world, site, start="0:00", end="24:00", **query):
    return [each["kwh"] for each in series(world.api, site, world.at(start), world.at(end), **{"minutes": 60, **query})]

"""Whether a result agrees with one from a separate implementation of the rules."""

from decimal import Decimal


def differences(result, expected):
    """Each kW within 0.002, each amount within $0.02, and the same baseline days where any are listed."""
    found = []

    def keyed(items, key):
        return {key(item): item for item in items}

    def pairs(ours, theirs, key, place, more_is_fine=False):
        ours, theirs = keyed(ours, key), keyed(theirs, key)
        if theirs.keys() - ours.keys() or (ours.keys() - theirs.keys() and not more_is_fine):
            found.append(f"{place}: {sorted(ours)} against {sorted(theirs)}")
        return [(f"{place} {name}", ours[name], theirs[name]) for name in theirs if name in ours]

    def near(ours, theirs, key, tolerance, place):
        if key in theirs and abs(Decimal(str(ours[key])) - Decimal(str(theirs[key]))) > Decimal(tolerance):
            found.append(f"{place} {key}: {ours[key]} against {theirs[key]}")

    def statement_key(statement):
        return statement["enrollment"], statement["period"]["start"], statement["period"]["end"]

    for place, ours, theirs in pairs(result["statements"], expected["statements"], statement_key, ""):
        near(ours, theirs, "total", "0.02", place)
        for where, a, b in pairs(ours["lines"], theirs["lines"], lambda line: line["kind"], place):
            near(a, b, "amount", "0.02", where)
        for where, a, b in pairs(ours["events"], theirs["events"], lambda event: event["id"], place):
            near(a, b, "performance_kw", "0.002", where)
            for at, c, d in pairs(a["sites"], b["sites"], lambda site: site["id"], where, more_is_fine=True):
                near(c, d, "performance_kw", "0.002", at)
                if d.get("baseline_days") and set(c["baseline_days"]) != set(d["baseline_days"]):
                    found.append(f"{at} days: {c['baseline_days']} against {d['baseline_days']}")
    return found

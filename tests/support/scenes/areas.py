"""A Term and an Auto enrollment in each of two areas."""

from tests.support.scenes.world import AUTO, TERM


def enroll_in_areas(world):
    """Gives the ids of `term_north`, `term_south`, `auto_north` and `auto_south`, by those names."""
    enrolled = {}
    for label, program in (("term", TERM), ("auto", AUTO)):
        for area, kw in (("north", 100), ("south", 300)):
            ids = enrolled[f"{label}_{area}"] = world.ids(f"{label}-{area}")
            world.api.post("/participants", {"id": ids.participant, "name": f"{label} {area}", "contacts": []})
            place = {"area": world.id(area), "rate_class": world.id("SC2")}
            world.api.post("/sites", {"id": ids.site, "participant": ids.participant, "name": "Plant", **place})
            terms = {"period": world.period, "committed_kw": kw, "rate": 100}
            terms |= {"participant": ids.participant, "sites": [{"id": ids.site, "pledged_kw": kw}]}
            world.api.post("/enrollments", {"id": ids.enrollment, "program": program, **terms})
    return enrolled

"""Short ways to read an event's status and a refused call's violations."""

from tests.support.scenes.world import codes, refusal


def status(world, event):
    return world.api.get(f"/events/{event}")["status"]


def violations(call, *arguments, **options):
    return codes(refusal(call, *arguments, **options).problem["violations"])

"""What ingest has published, step by step, is always what a fold from scratch gives."""

import random

import numpy as np
import pytest

from peakcall_contracts.v1.meters_pb2 import MeterRecorded, ReviewRecorded
from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from tests.support.scenes.readings import kwh, meters_file

pytestmark = pytest.mark.services("ingest")


def published_hours(world, bus):
    """The Tuesday's load, as a reader of the messages would work it out."""
    days, midnight = {}, int(world.at("0:00").timestamp())
    for message in sorted(bus.sent(ReadingsStored), key=lambda message: message.version):
        hours = np.frombuffer(message.kwh).reshape(len(message.days), 24, -1).sum(axis=2)
        days |= dict(zip(zip(message.meters, message.days, strict=True), hours, strict=True))
    records = {each.meter: each for each in sorted(bus.sent(MeterRecorded), key=lambda each: each.version)}
    meters = {name: records.get(name, MeterRecorded()) for name, _ in days}
    load = []
    for start in range(midnight, midnight + 86_400, 3600):
        day, hour = divmod(start // 3600, 24)
        in_service = [
            name for name, each in meters.items() if not each.removed and each.in_service_from.seconds <= start
        ]
        total = sum(days.get((name, day), [np.nan] * 24)[hour] for name in in_service) if in_service else np.nan
        load.append(None if np.isnan(total) else total)
    return load


@pytest.mark.parametrize("seed", [2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 8))])
def test_after_any_uploads_withdrawals_and_decisions_the_messages_give_the_fold_from_scratch(world, bus, seed):
    rng, acme, uploads = random.Random(seed), world.enroll("a"), []
    senders = [world.api, world.as_participant(acme.participant)]
    for number in range(12 if seed == 2 else 30):
        reviews = [each for each in world.api.items("/reading-reviews") if each["status"] != "closed"]
        step = rng.choice(
            ["upload", "upload", *(["withdraw", "restore"] if uploads else []), *(["decide"] * 2 if reviews else [])]
        )
        if step == "upload":
            first, kw = rng.randrange(22), rng.choice([40, 80, 120])
            hours = range(first, rng.randint(first + 1, 24))
            file = meters_file(
                world, acme.site, {rng.choice("aab"): lambda at, kw=kw, hours=hours: kw if at.hour in hours else None}
            )
            uploads.append(rng.choice(senders).upload("load.csv", file, id=f"u{number}")["id"])
        elif step == "decide":
            review, verdict = rng.choice(reviews), rng.choice(["accept", "accept", "reject", "reopen"])
            is_meter = (review["cause"], verdict) == ("new_meter", "accept")
            world.api.post(f"/reading-reviews/{review['id']}/{verdict}", {"role": "adds"} if is_meter else {})
        else:
            world.api.post(f"/meter-data/{rng.choice(uploads)}/{step}")
        assert published_hours(world, bus) == kwh(world, acme.site), (number, step)
    told = {each.id: each.status for each in bus.sent(ReviewRecorded)}
    assert told == {each["id"]: each["status"] for each in world.api.items("/reading-reviews")}

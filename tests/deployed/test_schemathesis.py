"""No request that schemathesis draws from the API's own document gets a server error.

FUZZ_EXAMPLES and FUZZ_SEED make a longer or another run. It has a sandbox of its own, which it leaves in disorder.
"""

import os

import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings

from tests.support.inputs.load import csv
from tests.support.running.stacks import new_stack
from tests.support.scenes.world import AUTO, World

EXAMPLES, SEED = int(os.environ.get("FUZZ_EXAMPLES", 3)), int(os.environ.get("FUZZ_SEED", 1))


@pytest.fixture
def world(tmp_path):
    """On the embedded broker, which starts sooner."""
    options = ["--sandbox", "--clock", "2041-01-01T00:00:00Z"]
    with new_stack(tmp_path, options, KAFKA_BOOTSTRAP="") as stack, World(stack, 2041) as world:
        yield world


def set_scene(world):
    """Real ids by their kind, so that requests get past 404."""
    own = world.enroll("a", AUTO)
    world.call("past", AUTO)
    world.api.advance_to(world.at("18:00"))
    upload = world.api.upload("a.csv", csv(world.readings(own.site, 100)))
    return vars(own) | {
        "program": AUTO,
        "event": world.call("coming", AUTO, day=1),
        "ven": world.ven(own.participant)["id"],
        "meter-data": upload["id"],
        "statement": world.statement(own.enrollment)["id"],
    }


def draw(operation):
    """Cases that fit the document. Most of them break a rule that it cannot state."""
    cases = []

    @seed(SEED)
    @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
    @given(operation.as_strategy())
    def collect(case):
        cases.append(case)

    collect()
    return cases


def use_real_ids(case, real):
    kind = case.path.removeprefix("/api/v1/").partition("/")[0].removesuffix("s")
    if kind in real and "id" in (case.path_parameters or {}):
        case.path_parameters["id"] = real[kind]
    if isinstance(case.body, dict):
        case.body |= {name: real[name] for name in case.body.keys() & real.keys()}


def test_no_operation_gives_a_server_error(world):
    real, url = set_scene(world), world.stack.url
    schema = schemathesis.openapi.from_dict(world.web.get(f"{url}/openapi.json").json())
    operations = [each.ok() for each in schema.get_all_operations()]
    session = world.enter_context(requests.Session())
    session.trust_env, headers = False, {"Authorization": f"Bearer {world.stack.token}"}
    statuses, errors = [], []
    for operation in operations:
        for n, case in enumerate(draw(operation)):
            # The sandbox would call an address that it is given.
            if "://" in repr(case.body):
                continue
            if n % 4 != 1:
                use_real_ids(case, real)
            reply = case.call(url, session, headers, allow_redirects=False, timeout=30)
            statuses.append(reply.status_code)
            if reply.status_code >= 500:
                errors.append(f"{operation.label} {case.path_parameters} {case.query} {case.body!r}: {reply.text}")
    print(f"{len(operations)} operations, {len(statuses)} requests, {sum(each < 300 for each in statuses)} accepted")
    assert not errors, "\n".join([*errors, f"The logs are in {world.stack.folder / 'logs'}."])
    assert len(operations) > 100
    assert sum(status < 300 for status in statuses) > 50

from contextlib import ExitStack, closing
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import pytest
from hypothesis import settings

from peakcall_cli.serve import tune_interpreter
from peakcall_cli.stack import SERVICES
from tests.harness.system import one_process_harness
from tests.support.clients.browser import chromium, new_page
from tests.support.running.relay import Relay
from tests.support.running.stacks import new_stack
from tests.support.scenes.world import World

# The services run in this process, so it is tuned as their own would be.
tune_interpreter()

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")

# In the future, because a real VEN does not answer an event that has ended by its own clock.
FIRST_YEAR = 2036
LAST_YEAR = 2084
SANDBOX_OPTIONS = ["--sandbox", "--clock", f"{FIRST_YEAR}-01-01T00:00:00Z"]
# With these limits, no test depends on how full this machine's disk is.
SETTINGS = {"OPERATOR_EMAILS": "control@example.com", "DISK_WARNING_MIB": 0, "DISK_RESERVE_MIB": 0}


def pytest_addoption(parser):
    parser.addoption(
        "--processes",
        action="store_true",
        help="Run only the tests that need a system, and run them against `peakcall up`, on a real broker.",
    )
    parser.addoption(
        "--shuffle",
        type=int,
        metavar="SEED",
        help="In one process, deliver every message twice, and shuffle those that travel together across keys.",
    )


def pytest_collection_modifyitems(config, items):
    if config.getoption("processes"):
        config.hook.pytest_deselected(items=[item for item in items if not runs_on_processes(item)])
        items[:] = filter(runs_on_processes, items)


def runs_on_processes(item):
    needs_a_system = {"stack", "sandbox"} & set(item.fixturenames) or item.path.parent.name == "system"
    return bool(needs_a_system) and "bus" not in item.fixturenames and not item.get_closest_marker("one_process")


@pytest.fixture(scope="session")
def sandboxes(tmp_path_factory):
    """One running system is shared, until its clock nears the last year that peakcall takes."""

    def in_turn():
        while True:
            with new_stack(tmp_path_factory.mktemp("sandbox"), SANDBOX_OPTIONS, **SETTINGS) as stack:
                stack.years = count(FIRST_YEAR)
                while (year := next(stack.years)) <= LAST_YEAR:
                    stack.years = count(year)
                    yield stack

    with closing(in_turn()) as stacks:
        yield stacks


@pytest.fixture
def sandbox(sandboxes):
    return next(sandboxes)


@pytest.fixture(scope="session")
def harness(tmp_path_factory):
    with one_process_harness(tmp_path_factory.mktemp("harness"), datetime(FIRST_YEAR, 1, 1, tzinfo=UTC)) as harness:
        yield harness


@pytest.fixture
def stack(request, tmp_path_factory):
    """A sandbox: in one process for the services' tests, and `peakcall up` for all others."""
    marker = request.node.get_closest_marker
    own_settings = marker("settings").kwargs if marker("settings") else {}
    if "relay" in request.fixturenames:
        own_settings = own_settings | {"SANDBOX_SMTP_PORT": request.getfixturevalue("relay").port}
    is_of_a_service = Path(__file__).parent / "services" in request.path.parents or marker("services")
    if is_of_a_service and not request.config.getoption("processes"):
        harness = request.getfixturevalue("harness")
        names = marker("services").args if marker("services") else SERVICES
        with harness.joining(names, SETTINGS | own_settings, request.config.getoption("shuffle")):
            harness.years = count(FIRST_YEAR)
            yield harness
    elif own_settings:
        with new_stack(tmp_path_factory.mktemp("stack"), SANDBOX_OPTIONS, **SETTINGS | own_settings) as own_stack:
            own_stack.years = count(FIRST_YEAR)
            yield own_stack
    else:
        yield request.getfixturevalue("sandbox")


@pytest.fixture
def relay(request):
    """The sandbox's mail goes to this relay, which the `relay` marker can give limits."""
    marker = request.node.get_closest_marker("relay")
    with Relay(**marker.kwargs if marker else {}) as relay:
        yield relay


@pytest.fixture
def world(stack):
    """A shared sandbox's clock only moves forward, so each test gets a season of its own."""
    with World(stack, next(stack.years)) as world:
        yield world


@pytest.fixture
def bus(stack):
    """Lets a test in one process read, send, hold back, repeat and shuffle the services' messages."""
    return stack.bus


@pytest.fixture
def window(world):
    """Opens a real browser as someone who is signed in."""
    with ExitStack() as cleanup:
        browser = cleanup.enter_context(chromium())

        def open_as(person=None, **options):
            page = cleanup.enter_context(new_page(browser, base_url=world.stack.url, **options))
            page.set_default_timeout(20_000)
            page.context.add_cookies(person.cookies() if person else [])
            return page

        yield open_as

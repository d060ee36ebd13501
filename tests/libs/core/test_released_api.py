"""Everything that was released can still be imported by its old name, and takes the arguments that it took."""

import inspect
import re
import warnings
from functools import reduce
from importlib import import_module
from importlib.util import find_spec
from inspect import Parameter
from pathlib import Path

import pytest

from peakcall_core.moves import MOVES
from tests.libs.core.released_api import attributes_of, read_released_api

RELEASED = read_released_api()
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)

pytestmark = pytest.mark.filterwarnings(r"ignore:peakcall_\S+ has moved to:DeprecationWarning")


def top_level_names(module):
    return list(dict.fromkeys(re.match(r"\w+", line)[0] for line in RELEASED[module]))


def breaks(released, function):
    """The ways in which a call that fitted the `released` parameters may not fit now. An optional one may be added."""
    old = inspect.signature(eval(f"lambda {released}: None")).parameters
    new = inspect.signature(function).parameters
    for position, (name, parameter) in enumerate(old.items()):
        if name not in new or new[name].kind != parameter.kind:
            yield f"{name} is gone, or is passed in another way"
        elif parameter.kind in POSITIONAL and list(new).index(name) != position:
            yield f"{name} is in another position"
        elif parameter.default is not Parameter.empty and new[name].default is Parameter.empty:
            yield f"{name} has lost its default"
    for name, parameter in new.items():
        if name not in old and parameter.default is Parameter.empty and parameter.kind not in VARIADIC:
            yield f"{name} is new and has no default"


@pytest.mark.parametrize("module_name", RELEASED)
def test_each_name_keeps_its_arguments_and_fields(module_name):
    module = import_module(module_name)
    for line in RELEASED[module_name]:
        path, parameters, attributes = re.fullmatch(r"([\w.]+)(?:\((.*)\)|: (.*))?", line).groups()
        value = reduce(getattr, path.split("."), module)
        if parameters is not None:
            assert list(breaks(parameters, value)) == [], line
        if attributes:
            assert set(attributes.split()) <= set(attributes_of(value)), line


@pytest.mark.parametrize("module_name", RELEASED)
def test_a_name_that_moved_is_the_same_object_and_warns_of_its_new_place(module_name):
    module = import_module(module_name)
    for name in top_level_names(module_name):
        old = f"{module_name}:{name}"
        new = MOVES.get(old, f"{MOVES.get(module_name, module_name)}:{name}")
        new_module, new_name = new.split(":")
        with warnings.catch_warnings(record=True, action="always") as caught:
            value = getattr(module, name)
        assert value is vars(import_module(new_module))[new_name]
        expected = [] if new == old else [(f"{old} has moved to {new}.".replace(":", "."), __file__)]
        assert [(str(warning.message), warning.filename) for warning in caught] == expected


@pytest.mark.parametrize("module_name", RELEASED)
def test_a_star_import_gives_every_released_name(module_name):
    namespace = {}
    exec(f"from {module_name} import *", namespace)
    assert set(top_level_names(module_name)) <= set(namespace)


def test_each_row_leads_from_a_released_place_to_a_real_one():
    for old, new in MOVES.items():
        module_name, _, name = old.partition(":")
        assert name in top_level_names(module_name) if name else module_name in RELEASED, old
        assert find_spec(new.partition(":")[0]).has_location, new


def test_no_row_hides_a_real_module():
    """A new file at an old path would never be imported. Replace that module's row with a row for each name."""
    for old in MOVES:
        package, *inner = old.split(".")
        path = Path(import_module(package).__file__).parent.joinpath(*inner)
        assert not path.with_suffix(".py").exists(), old
        assert not (path / "__init__.py").exists(), old


@pytest.mark.parametrize(
    ("function", "is_broken"),
    [
        (lambda a, b=1, *, c: None, False),
        (lambda a, b=1, d=2, *, e=3, c=4: None, False),
        (lambda a, b, *, c: None, True),
        (lambda a, d=2, b=1, *, c: None, True),
        (lambda a, *, b=1, c: None, True),
        (lambda x, b=1, *, c: None, True),
        (lambda a, b=1, *, c, d: None, True),
    ],
)
def test_only_a_change_that_breaks_a_call_counts(function, is_broken):
    assert any(breaks("a, b=..., *, c", function)) == is_broken

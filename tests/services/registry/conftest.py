import pytest

from tests.support.scenes.applying import Spring


@pytest.fixture
def spring(stack):
    with Spring(stack, next(stack.years)) as spring:
        yield spring

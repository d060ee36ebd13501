from importlib import import_module

from peakcall_console.web.actions import ACTIONS
from tests.support.inputs.api_document import operations, takes_if_match

# Importing the pages enters their actions.
import_module("peakcall_console.pages.routers")


def test_every_action_whose_reply_has_warnings_shows_them():
    with_warnings = {name for name, action in ACTIONS.items() if "warnings" in action.route.reply.model_fields}
    assert "move-event" in with_warnings
    assert {name for name, action in ACTIONS.items() if action.warnings} >= with_warnings


def test_every_action_whose_route_takes_if_match_sends_the_revision_that_was_read():
    steps = {(method, path) for method, path, operation in operations() if takes_if_match(operation)}
    following_review = {name for name, action in ACTIONS.items() if (action.route.method, action.route.path) in steps}
    assert "confirm-event" in following_review
    assert {name for name, action in ACTIONS.items() if action.subject} == following_review

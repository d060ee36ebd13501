from importlib import import_module

from peakcall_console.web.actions import ACTIONS

# Importing the pages enters their actions.
import_module("peakcall_console.pages.routers")


def test_every_action_whose_reply_has_warnings_shows_them():
    with_warnings = {name for name, action in ACTIONS.items() if "warnings" in action.route.reply.model_fields}
    assert "move-event" in with_warnings
    assert {name for name, action in ACTIONS.items() if action.warnings} >= with_warnings

"""What tokens and VENs share: the secret that is shown once, and revoking it."""

from markupsafe import Markup

from peakcall_console.web.actions import Action
from peakcall_console.web.api import Item
from peakcall_console.web.blocks import Facts, Notes
from peakcall_console.web.visit import Visit


def shown_once(_: Visit, issued: Item) -> list[object]:
    pairs = {"ID": issued["id"], "Token": Markup("<code>{}</code>").format(issued["token"])}
    return [Notes("warn", ["Copy the token now. It is not shown again."]), Facts("The credential", pairs)]


REVOKE = Action(
    "revoke-token",
    "Revoke it",
    "DELETE /tokens/{id}",
    "It is revoked.",
    explain="Whatever uses it is refused from now on. This cannot be undone.",
    style="danger",
)

"""Follows the links in e-mail that a sandbox has caught."""

import re

from tests.support.clients.person import Person


def links_in(mail):
    return re.findall(r"https?://\S+", mail["body"])


def page_behind(world, mail, client):
    """Opens the e-mail's one link to the system, with the client's rights. The link must be the page's own address."""
    [link] = (each for each in links_in(mail) if each.startswith(f"{world.stack.public_url}/"))
    reader = Person(world)
    reader.http.headers["Authorization"] = client.http.headers["Authorization"]
    reader.open(link)
    assert (reader.reply.status_code, str(reader.reply.url)) == (200, link), reader.text
    return reader.text

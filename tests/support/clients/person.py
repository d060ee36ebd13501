"""Someone at the console, in a browser that runs no script."""

import secrets

import httpx
from lxml import html

from peakcall_cli.client import shared_tls_context

PASSWORD = "correct horse battery"


def words(element):
    return " ".join(" ".join(element.itertext()).split())


class Person:
    def __init__(self, world):
        options = {"follow_redirects": True, "trust_env": False, "timeout": 30, "headers": {"Accept": "text/html"}}
        self.http = world.enter_context(httpx.Client(base_url=world.stack.url, verify=shared_tls_context(), **options))

    @classmethod
    def signed_in(cls, world, role, participant=None, name=None):
        person = cls(world)
        person.email = f"{role}-{secrets.token_hex(3)}@example.com"
        user = {"name": name or role.title(), "email": person.email, "role": role, "participant": participant}
        person.id = world.api.post("/users", user)["id"]
        return person.open(world.api.post(f"/users/{person.id}/links")["url"]).submit(password=PASSWORD)

    def _show(self, reply):
        self.reply, self.page = reply, html.fromstring(reply.text, base_url=str(reply.url))
        self.text = words(self.page.find(".//main"))
        return self

    def open(self, path):
        return self._show(self.http.get(path))

    def _send(self, form, values):
        data, url = dict(form.form_values()), self.reply.url.join(form.get("action") or "")
        files = {"file": values.pop("file")} if "file" in values else None
        assert values.keys() <= set(form.inputs.keys()), self.text
        data |= {name: str(value) for name, value in values.items()}
        if form.method == "GET":
            return self._show(self.http.get(url.copy_with(params=data)))
        return self._show(self.http.post(url, data=data, files=files))

    def submit(self, **values):
        return self._send(self.page.xpath("//main//form[not(@role)]")[0], values)

    def click(self, label, beside=""):
        """Follows a link or presses a button, in the row that has the words `beside`."""
        found = [
            each
            for each in self.page.xpath("//main//a | //button")
            if words(each) == label and (not beside or any(beside in words(row) for row in each.iterancestors("tr")))
        ]
        assert found, f"no {label} in: {self.text}"
        if found[0].tag == "a":
            return self.open(found[0].get("href"))
        return self._send(next(found[0].iterancestors("form")), {})

    def do(self, label, beside="", /, **values):
        """Opens a form, and sends it. The console must accept the form."""
        self.click(label, beside).submit(**values)
        assert self.reply.is_success, self.text
        return self

    def column(self, heading):
        return [words(cell) for cell in self.page.xpath("//tbody//td[@data-heading=$heading]", heading=heading)]

    def cookies(self):
        """The session's cookies, in the form that a real browser takes."""
        return [
            {"name": each.name, "value": each.value, "url": str(self.http.base_url)} for each in self.http.cookies.jar
        ]


def sign_in(world, email, password=PASSWORD, at="/sign-in"):
    return Person(world).open(at).submit(email=email, password=password)

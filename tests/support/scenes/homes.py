"""An aggregator of homes, whose thermostats take their commands from a webhook."""

from peakcall_cli.client import wait_until
from tests.support.running.receiver import Receiver

SCR = "nyiso-scr"


class Homes:
    """Three of the homes have air conditioning, and the fourth has only heating."""

    def __init__(self, world, respond=lambda _: (200, "")):
        self.world, self.participant, self.enrollment = world, world.id("hearth"), world.id("hearth-enrollment")
        self.receiver = world.enter_context(Receiver(respond))
        contact = {"name": "Desk", "role": "primary", "email": f"desk@{self.participant}.example.com"}
        contact |= {"webhook_url": self.receiver.url, "channels": ["webhook"]}
        world.api.post("/participants", {"id": self.participant, "name": "Hearth", "contacts": [contact]})
        *self.cooled, self.heated = self.all = [world.id(f"home{n}") for n in range(4)]
        for home in self.all:
            address = {"phone": world.phone()} if home == self.all[2] else {"email": f"{home}@example.com"}
            controls = "heating" if home == self.heated else "cooling"
            world.api.post(
                "/sites", {"id": home, "participant": self.participant, "name": home, "controls": controls, **address}
            )
        terms = {"period": world.period, "committed_kw": 4, "rate": 6, "sites": [{"id": home} for home in self.all]}
        world.api.post(
            "/enrollments", {"id": self.enrollment, "participant": self.participant, "program": SCR, **terms}
        )

    def activate(self):
        self.event = self.world.call(program=SCR, enrollments=[self.enrollment])
        self.world.api.post(f"/events/{self.event}/confirm")
        return self.event

    def commands(self, step):
        """Waits for a command of `step`, and returns every distinct command so far."""

        def arrived():
            posts = {each.headers["webhook-id"]: each.json for each in list(self.receiver.requests)}.values()
            commands = [each["data"] for each in posts if each["type"] == "thermostats.set"]
            return commands if commands and commands[-1]["step"] == step else None

        return [(each["step"], each["offset_f"], each["sites"]) for each in wait_until(f"the {step}", arrived)]

    def reach(self, clock, step):
        self.world.api.advance_to(self.world.at(clock))
        return self.commands(step)

    def audit(self, home):
        return list(self.world.api.items(f"/sites/{home}/thermostat"))

    def run(self):
        [run] = self.world.api.items(f"/events/{self.event}/thermostats")
        return run

"""An aggregator that applies for homes by the file, and uploads their readings."""

from tests.support.inputs.load import csv, local, rows, shedding
from tests.support.scenes.homes import SCR


class HomeBatches:
    def __init__(self, world):
        self.world, self.id, self.count = world, world.id("hearth"), 0
        contact = {"name": "Desk", "role": "primary", "email": f"desk@{self.id}.example.com"}
        world.api.post("/participants", {"id": self.id, "name": "Hearth", "contacts": [contact]})
        self.own = world.as_participant(self.id)

    def add(self, count):
        lines = ["site,customer,account number,address,area,floor area sqft,controls,agreement signed,income,email"]
        for n in range(self.count, self.count + count):
            home = f"{self.id}-{n}"
            lines.append(f"{home},Home {n},{home},{n} Elm St,J,1500,cooling,yes,{40_000 + n * 100},{home}@example.com")
        self.count += count
        files = {"file": ("homes.csv", "\n".join(lines).encode())}
        batch = self.own.send("POST", "/application-batches", files=files, data={"program": SCR})
        return self.world.api.post(f"/application-batches/{batch['id']}/approve", {"rate": 6})["statuses"]

    def meter(self, homes, first, last, spread, shed_kw=0):
        drop = (local(last, "14:00"), local(last, "18:00"), shed_kw)
        lines = (rows(home, first, last, shedding(10 + spread * (-1) ** n, drop), 60) for n, home in enumerate(homes))
        assert self.own.upload("homes.csv", csv(*lines))["status"] == "accepted"

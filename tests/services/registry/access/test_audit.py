from tests.support.clients.person import Person
from tests.support.scenes.world import AUTO


def test_a_change_is_in_the_audit_log_under_its_makers_name_and_a_refusal_or_a_check_is_not(world):
    world.enroll("a", AUTO)
    name = f"Olive {world.year}"
    operator = Person.signed_in(world, "operator", name=name)
    when = {"program": AUTO, "date": world.tuesday, "start": "14:00", "end": "18:00"}
    operator.open("/call").submit(**when).submit()
    event = operator.reply.url.path.rpartition("/")[2]
    assert operator.click("Extend").submit(end=f"{world.tuesday}T13:00").reply.status_code == 422
    operator.open(f"/events/{event}").do("Cancel")
    made = [(each["action"], each["subject"]) for each in world.api.items("/audit-log", q=name)]
    assert made[1:] == [("call_event", event), ("cancel_event", event)]
    assert made[0][0] == "set_password"

import pytest

from peakcall_contracts.v1.registry_pb2 import VarianceTestRequested
from peakcall_contracts.v1.results_pb2 import VarianceTested
from tests.support.scenes.world import AUTO

pytestmark = pytest.mark.services("settlement")


def test_homes_without_readings_get_one_answer_with_no_sample_size(world, bus):
    # The registry did not make this request, and so parks the answer.
    world.stack.expects_parked = True
    request = VarianceTestRequested(id="v", program=AUTO, month=f"{world.year}-06-01", sites=["one", "two"])
    bus.send(request, request.id)
    bus.repeat_all()
    world.stack.run_jobs()
    [answer] = bus.sent(VarianceTested)
    assert (answer.id, answer.HasField("sample_size")) == ("v", False)
    assert answer.remarks
    assert list(world.api.items("/parked-messages/settlement")) == []

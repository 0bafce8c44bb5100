from types import SimpleNamespace

import pytest

from cotside.api import Device
from cotside_plugins.outputs.nurse_call import NurseCall, NurseCallParams


def opened(*, simulated):
    box = SimpleNamespace(simulated=simulated, calling=lambda: False)
    output = NurseCall(NurseCallParams(), Device())
    output.open(box)
    return output, box


def test_the_relay_is_energised_only_while_all_is_well(pi):
    output, box = opened(simulated=False)
    states = pi.history[27]
    assert states[-1] == "low"
    for calling, level in ((False, "high"), (True, "low"), (False, "high")):
        box.calling = lambda calling=calling: calling
        output.tick()
        assert (states[-1], output.health().info["energised"]) == (level, not calling)
    output.close()
    assert states[-2:] == ["low", "pulled down"]


def test_a_box_that_cannot_answer_calls_for_help(pi):
    output, box = opened(simulated=False)
    output.tick()
    box.calling = lambda: 1 / 0
    with pytest.raises(ZeroDivisionError):
        output.tick()
    assert pi.history[27][-2:] == ["high", "low"]
    output.close()


def test_a_simulated_patient_gets_a_mock(pi):
    output, _ = opened(simulated=True)
    output.tick()
    assert output.health().info == {"pin": 27, "mock": True, "energised": True, "rising_edges": 1}
    assert not pi.history
    output.close()

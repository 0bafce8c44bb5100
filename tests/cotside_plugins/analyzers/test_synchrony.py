import numpy as np
import pytest

from cotside import api
from cotside.api import MOVEMENT, CotsideError, Pairing
from cotside_plugins.analyzers.synchrony import Synchrony
from tests.support.scenarios import Script, breath, watch

EFFORTS = [breath(t) for t in range(0, 60, 2)]


def flow(x):
    return np.where(x < 0.2, np.sin(np.pi * x / 0.2), -0.5 * np.exp(-(x - 0.2) / 0.05) * (x < 0.4))


SHAPES = {
    "Flow": flow,
    "Paw": lambda x: np.interp(x, [0, 0.05, 0.15, 0.2], [0, 12, 12, 0]),
    "Trigger out": lambda x: 5.0 * (x < 0.05),
    "Abdomen belt": lambda x: np.interp(x, [0, 0.15, 0.25], [0, 1, 0]),
}


def ventilator(cycles, label="Flow", gain=1.0):
    rest = 5.0 if label in ("Paw", "Abdomen belt") else 0.0

    def signal(t):
        pulses = sum(np.where(t >= cycle, SHAPES[label](np.maximum(t - cycle, 0)), 0) for cycle in cycles)
        return gain * (rest + pulses + 0.002 * np.sin(1e4 * t * t))

    return {"reference": signal, "label": label}


def summary(found):
    [only] = [event for event in found if isinstance(event, api.Synchrony)]
    return only


@pytest.mark.parametrize("label", SHAPES)
def test_the_delay_against_each_kind_of_reference(label):
    found = summary(Script(Synchrony, EFFORTS, **ventilator(np.arange(0.115, 60, 2), label)).until(61))
    assert (found.matched, found.asynchrony_index) == (27, 0)
    assert found.delay_s == pytest.approx(0.115, abs=0.06 if "belt" in label else 0.02)


def test_an_inverted_channel():
    script = Script(Synchrony, EFFORTS, **ventilator(np.arange(0.115, 60, 2), gain=-300), inverted=True)
    assert summary(script.until(61)).delay_s == pytest.approx(0.115, abs=0.02)


@pytest.mark.parametrize("label", ["Flow", "Paw", "Trigger out"])
def test_missed_auto_and_double_triggers(label):
    cycles = [t + 0.05 for t in range(0, 60, 2) if t not in (20, 30)] + [41.0, 50.46]
    found = Script(Synchrony, EFFORTS, **ventilator(cycles, label)).until(61)
    odd = [
        (round(event.t), event.outcome) for event in found if isinstance(event, Pairing) and event.outcome != "matched"
    ]
    assert odd == [(20, "missed"), (30, "missed"), (41, "auto"), (50, "double")]
    assert summary(found).asynchrony_index == pytest.approx(4 / (27 + 2))


def test_cycles_are_not_judged_while_efforts_are_hidden():
    seen = [effort for effort in EFFORTS if not 20 <= effort.t <= 34]
    script = Script(Synchrony, seen, [(20, 30, MOVEMENT)], **ventilator(np.arange(0.1, 60, 2)))
    assert summary(script.until(61)).asynchrony_index == 0


def test_noise_in_a_long_pause_makes_no_cycles():
    found = Script(Synchrony, EFFORTS[:10], **ventilator(np.arange(0.1, 20, 2), "Paw")).until(400)
    assert {event.outcome for event in found if isinstance(event, Pairing)} == {"matched"}


def test_it_rests_without_a_reference_and_names_a_wrong_one():
    assert not Script(Synchrony, EFFORTS).until(61)
    with pytest.raises(CotsideError, match="Did you mean 'Flow'"):
        Script(Synchrony, **ventilator([]), channel="Flo")


def test_a_simulated_infants_flow_follows_its_effort():
    found = summary(watch(61, flow=True, flow_delay_s=0.12)[0].events)
    assert found.matched > 40
    assert found.asynchrony_index < 0.05
    assert found.delay_s == pytest.approx(0.12, abs=0.03)

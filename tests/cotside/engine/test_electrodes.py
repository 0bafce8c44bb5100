import numpy as np
import pytest

from cotside.api import LOST, Samples, Vitals
from cotside.engine.electrodes import WINDOW_S, assess
from cotside_plugins.sources.infant import Infant, InfantParams
from tests.support.running import run

SECONDS = 22


def readings(alter=None, **settings):
    """Of a simulated infant, with the beats and breaths that the default chain finds."""
    infant = Infant(InfantParams(**settings))
    stream, samples = infant.stream, infant.take(infant.stream.samples(SECONDS))
    if alter:
        alter(samples)
    result, start = run(samples, stream), stream.samples(SECONDS - WINDOW_S)
    events = [event.shifted(-start, stream.rate_hz) for event in result.events]
    return assess(stream, samples[start:], events, result.of(Vitals)[-1])


@pytest.mark.parametrize(
    ("settings", "verdict", "finding"),
    [
        ({}, "good", "clear"),
        ({"ecg_uv": 4000, "heart_variability": 0}, "good", "clear"),
        ({"emg_uv": 4.5}, "fair", "faint"),
        ({"emg_uv": 0}, "poor", "No breaths"),
        ({"ecg_uv": 0}, "fair", "heart does not show"),
        ({"mains_uv": 3000}, "poor", "drowns"),
        ({"lead_off": [[20, 9]]}, "off", "electrode is off"),
        ({"lead_off": [[15, 9]], "lead_off_style": "floating", "lead_off_flagged": False}, "off", "electrode is off"),
        ({"lead_off": [[14, 5]]}, "wait", "Measuring"),
    ],
)
def test_each_state_of_the_electrodes_gets_its_verdict_and_advice(settings, verdict, finding):
    (reading,) = readings(**settings)
    assert (reading.verdict, finding in reading.finding, reading.interference) == (verdict, True, "")
    assert bool(reading.advice) == (verdict != "good")


@pytest.mark.parametrize(("hz", "uv"), [(50, 8), (60, 800)])
def test_the_hum_and_the_heart_are_measured_apart(hz, uv):
    (reading,) = readings(mains_hz=hz, mains_uv=uv, ecg_uv=2000)
    assert (reading.hum_hz, reading.hum_uv, reading.heart_uv) == (
        hz,
        pytest.approx(uv, rel=0.2),
        pytest.approx(2000, rel=0.2),
    )


def test_each_channel_is_judged_by_itself():
    def spoil_the_second(samples):
        samples.values[:, 1] += 12 * np.sin(2 * np.pi * 87 * np.arange(len(samples)) / 1000)

    first, second = readings(spoil_the_second, montage="two-pairs")
    assert (second.verdict, second.interference[:15]) == ("fair", "A tone at 87 Hz")
    assert first.breath_to_rest > 2 * second.breath_to_rest


@pytest.mark.parametrize("rows", [0, 1, 12_000])
@pytest.mark.parametrize("flag", [0, LOST])
def test_no_signal_at_all_is_never_good(rows, flag):
    samples = Samples(np.zeros((rows, 1)), np.full((rows, 1), flag, np.uint8))
    assert assess(Infant(InfantParams()).stream, samples, [], None)[0].verdict in ("off", "wait")

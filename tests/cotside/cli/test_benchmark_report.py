import pytest
from click.testing import CliRunner

from cotside.cli import benchmark
from cotside.sandbox.benchmark import Figures

DELAYS = {"count": 12, "p50_ms": 4.2, "p99_ms": 4.7, "max_ms": 5.5}
SHARES = {"hardware": 1.0, "pipeline": 1.0, "service": 1.0}


@pytest.mark.parametrize("compared", [True, False])
def test_the_report_says_when_pulses_and_triggers_were_not_compared(monkeypatch, compared):
    figures = Figures(
        seconds=10.0,
        source="emulated",
        channels=8,
        cpu_percent=SHARES,
        memory_mb=SHARES,
        latency=dict.fromkeys(("pin", "decision", "idle"), DELAYS),
        realtime={},
        lost_samples=0,
        triggers=12,
        pulses=12,
        dropped_at_pin={},
        dropped_on_mqtt=0,
        swaps_s=[],
        alarms=[],
        pulses_compared=compared,
    )
    monkeypatch.setattr(benchmark, "measure", lambda *_, **__: figures)

    result = CliRunner().invoke(benchmark.command)

    assert result.exit_code == 0
    assert ("12, with 12 pulses (not compared" in result.output) is not compared

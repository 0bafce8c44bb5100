from cotside.daemon.ipc.messages import Failure
from cotside.daemon.service.supervisors.fallbacks import Fallbacks
from cotside.engine import config

DEFAULTS = config.load().processing()
WANTED = config.load(None, ["envelope.plugin=rms", "trigger.sensitivity=3"]).processing()


def test_only_the_failed_stage_falls_back_until_it_is_forgiven():
    fallbacks = Fallbacks(DEFAULTS)
    assert fallbacks.record_failure(0, Failure("It broke", "envelope"), WANTED)
    assert fallbacks.apply(WANTED) == WANTED | {"envelope": DEFAULTS["envelope"]}
    assert fallbacks.apply(WANTED, retry=["envelope"]) == WANTED
    assert fallbacks.cause(1e6).startswith("It broke. [envelope] falls back to 'weighted-rms'")
    fallbacks.clear(["envelope"])
    assert (fallbacks.apply(WANTED), fallbacks.cause(1)) == (WANTED, "")


def test_a_default_stage_that_fails_is_restarted_and_shown_for_a_while():
    fallbacks = Fallbacks(DEFAULTS)
    assert not any(fallbacks.record_failure(now_s, Failure("It broke", "qrs"), WANTED) for now_s in range(5))
    assert (fallbacks.cause(20), fallbacks.cause(60)) == ("It broke. It was restarted", "")


def test_an_analyzer_that_fails_twice_is_switched_off_and_the_alarm_stands():
    fallbacks = Fallbacks(DEFAULTS)
    assert [fallbacks.record_failure(now_s, Failure("It broke", "analyzers.trends"), WANTED) for now_s in (0, 9)] == [
        False,
        True,
    ]
    assert "trends" not in config.build(fallbacks.apply(WANTED)).analyzers
    assert "[analyzers.trends] is switched off" in fallbacks.cause(1e6)


def test_three_unexplained_deaths_in_five_minutes_bring_back_every_default():
    fallbacks = Fallbacks(DEFAULTS)
    blamed = [fallbacks.record_failure(now_s, Failure("It died"), WANTED) for now_s in (0, 200, 400, 450)]
    assert blamed == [False, False, False, True]
    assert fallbacks.apply(WANTED) == DEFAULTS

from cotside.daemon.fallbacks import Fallbacks
from cotside.daemon.faults import Faults
from cotside.daemon.messages import Failure
from cotside.engine import config

DEFAULTS = config.load().processing()
WANTED = config.load(None, ["envelope.plugin=rms", "trigger.sensitivity=3"]).processing()


def test_only_the_failed_stage_falls_back_until_it_is_forgiven():
    fallbacks = Fallbacks(DEFAULTS)
    assert fallbacks.blame(0, Failure("It broke", "envelope"), WANTED)
    assert fallbacks.apply(WANTED) == WANTED | {"envelope": DEFAULTS["envelope"]}
    assert fallbacks.apply(WANTED, retry=["envelope"]) == WANTED
    assert fallbacks.cause(1e6).startswith("It broke. [envelope] falls back to 'weighted-rms'")
    fallbacks.forgive(["envelope"])
    assert (fallbacks.apply(WANTED), fallbacks.cause(1)) == (WANTED, "")


def test_a_default_stage_that_fails_is_restarted_and_shown_for_a_while():
    fallbacks = Fallbacks(DEFAULTS)
    assert not any(fallbacks.blame(now_s, Failure("It broke", "qrs"), WANTED) for now_s in range(5))
    assert (fallbacks.cause(20), fallbacks.cause(60)) == ("It broke. It was restarted", "")


def test_an_analyzer_that_fails_twice_is_switched_off_and_the_alarm_stands():
    fallbacks = Fallbacks(DEFAULTS)
    assert [fallbacks.blame(now_s, Failure("It broke", "analyzers.trends"), WANTED) for now_s in (0, 9)] == [
        False,
        True,
    ]
    assert "trends" not in config.build(fallbacks.apply(WANTED)).analyzers
    assert "[analyzers.trends] is switched off" in fallbacks.cause(1e6)


def test_three_unexplained_deaths_in_five_minutes_bring_back_every_default():
    fallbacks = Fallbacks(DEFAULTS)
    blamed = [fallbacks.blame(now_s, Failure("It died"), WANTED) for now_s in (0, 200, 400, 450)]
    assert blamed == [False, False, False, True]
    assert fallbacks.apply(WANTED) == DEFAULTS


def test_a_fault_that_flickers_is_one_alarm():
    faults = Faults()
    seen = [{"broker_lost": "refused"}, {}, {"broker_lost": "timed out"}, {}, {}]
    changes = [faults.observe(now_s, each) for now_s, each in enumerate(seen)]
    assert changes == [[("broker_lost", "refused")], [], [], [], [("broker_lost", "")]]


def test_a_second_failed_plugin_raises_the_alarm_anew():
    faults = Faults()
    faults.observe(0, {"plugin_failed": "one"})
    assert faults.observe(1, {"plugin_failed": "one; two"}) == [("plugin_failed", ""), ("plugin_failed", "one; two")]

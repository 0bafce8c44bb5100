from cotside.daemon.service.faults import FaultDebouncer


def test_a_fault_that_flickers_is_one_alarm():
    faults = FaultDebouncer()
    seen = [{"broker_lost": "refused"}, {}, {"broker_lost": "timed out"}, {}, {}]
    changes = [faults.observe(now_s, each) for now_s, each in enumerate(seen)]
    assert changes == [[("broker_lost", "refused")], [], [], [], [("broker_lost", "")]]


def test_a_second_failed_plugin_raises_the_alarm_anew():
    faults = FaultDebouncer()
    faults.observe(0, {"plugin_failed": "one"})
    assert faults.observe(1, {"plugin_failed": "one; two"}) == [("plugin_failed", ""), ("plugin_failed", "one; two")]

import itertools

from cotside.daemon.ipc.shared_state import SharedState


def test_a_box_that_has_only_just_started_calls():
    assert all(SharedState().calling(now_s) for now_s in (0.0, 0.5, 1e6))


def test_only_a_fresh_word_from_each_process_silences_the_call():
    fresh, stale = (0.0, 0.5, 0.9), (1.5, 60.0)
    for all_well, service_s, pipeline_s in itertools.product((False, True), fresh + stale, fresh + stale):
        state = SharedState(all_well=all_well, service_alive_s=100 - service_s, processed_s=100 - pipeline_s)
        assert state.calling(100.0) != (all_well and service_s in fresh and pipeline_s in fresh)

from types import SimpleNamespace

import pytest

from cotside.api import CotsideError, Factory, hookimpl
from cotside.engine.registry import Registry
from tests.support.saboteurs import BadEnvelope


class Offering:
    def __init__(self, *factories):
        self.factories = factories

    @hookimpl
    def cotside_plugins(self):
        return self.factories


def test_a_package_with_a_misspelt_hook_is_named_and_the_others_work():
    def cotside_plugin():
        return []

    misspelt = type("Misspelt", (), {"cotside_plugin": staticmethod(hookimpl(cotside_plugin))})()
    registry = Registry({"good": Offering(Factory("envelope", "mine", BadEnvelope)), "bad": misspelt})
    assert registry.plugin("envelope", "mine") is BadEnvelope
    with pytest.raises(CotsideError, match=r"bad could not be used.*cotside_plugin"):
        registry.plugin("envelope", "theirs")


@pytest.mark.parametrize(
    ("factory", "message"),
    [
        (Factory("trigger", "mine", BadEnvelope), "must be a subclass of TriggerDetector"),
        (Factory("trigger", "mine", SimpleNamespace), "must be a subclass of TriggerDetector"),
        (Factory("trigger", "mine", "no_such_module:Mine"), "'mine' cannot be loaded"),
        (Factory("triger", "mine", BadEnvelope), "Did you mean 'trigger'"),
    ],
)
def test_a_plugin_that_does_not_fit_is_named(factory, message):
    with pytest.raises(CotsideError, match=message):
        Registry({"package": Offering(factory)}).plugin("trigger", "mine")

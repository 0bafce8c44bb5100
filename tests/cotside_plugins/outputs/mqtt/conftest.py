import pytest

from tests.support.brokers import Broker, Subscriber
from tests.support.publishing import Publisher


@pytest.fixture
def broker():
    with Broker() as broker:
        yield broker


@pytest.fixture
def subscriber(broker):
    with Subscriber(broker.port) as subscriber:
        yield subscriber


@pytest.fixture
def cot(broker, subscriber, tmp_path):
    with Publisher(broker.port, tmp_path) as cot:
        cot.until(lambda: subscriber.heard("status") and subscriber.heard("alarm/bradycardia"))
        yield cot

import pytest


@pytest.fixture
def broker(tmp_path):
    """A running broker with `.url` and `.port`: Mosquitto, or else the embedded one."""
    from .brokers import any_broker

    with any_broker(tmp_path / "broker") as running:
        yield running


@pytest.fixture
def needs_mosquitto():
    from .brokers import MOSQUITTO

    if not MOSQUITTO:
        pytest.skip("this needs a real broker: install Mosquitto")


@pytest.fixture
def mosquitto(needs_mosquitto, broker):
    """The same as `broker`, for tests that need MQTT 5, redelivery or a restart."""
    return broker


@pytest.fixture
def listener(broker):
    """Hears everything that the service publishes, and can publish."""
    from .brokers import Listener

    with Listener(broker) as listening:
        yield listening


@pytest.fixture
def new_service(tmp_path):
    """Makes `ServiceProcess(broker, **config)`s, not yet started, and kills them afterwards."""
    from .services import ServiceProcess

    made = []

    def make(broker, /, **config):
        made.append(ServiceProcess(tmp_path / f"service{len(made)}", broker, **config))
        return made[-1]

    yield make
    for service in made:
        service.kill()

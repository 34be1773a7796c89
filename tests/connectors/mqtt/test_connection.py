from spallcast.connectors.mqtt.connection import Offer


def test_a_brokers_size_limit_is_a_shortfall_only_below_ours():
    assert not list(Offer(largest_packet=2000).shortfalls(1000))
    assert list(Offer(largest_packet=2000).shortfalls(3000)) == [
        "the broker takes no message of more than 2,000 bytes"
    ]

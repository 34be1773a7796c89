"""A cluster's threads."""

import ctypes
from concurrent.futures import ThreadPoolExecutor

from spallcast.connectors.mqtt.polling import Polling
from spallcast.service.threads import WorkerSource, lengthen_sleeps

GET_TIMER_SLACK = 30


def slack_ns():
    return ctypes.CDLL(None).prctl(GET_TIMER_SLACK, 0, 0, 0, 0)


def in_a_new_thread(work):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()


def test_a_worker_and_the_threads_that_it_starts_keep_time_though_their_starter_sleeps_long():
    def worker():
        inherited = slack_ns()
        WorkerSource({}, {}, {}, Polling(), lambda: None, lambda idle: []).list_parts()
        return inherited, in_a_new_thread(slack_ns)

    def starter():
        lengthen_sleeps()
        return in_a_new_thread(worker)

    assert in_a_new_thread(starter) == (50_000_000, 50_000)

"""Real servers under load, against their own counters."""

import re

import pytest

from support import PRIVATE_NETWORK, ROOT, bloomtrace, events, report

pytestmark = pytest.mark.usefixtures("probe")

REDIS_UNDER_LOAD = """
redis-server --port 7000 --save '' >/dev/null &
until redis-cli -p 7000 ping >/dev/null 2>&1; do sleep 0.05; done
redis-benchmark -p 7000 -n 5000 -c 20 -t set,get,lpush -q >/dev/null
redis-benchmark -p 7000 -n 5000 -P 16 -d 3000 -t set -q >/dev/null
redis-cli -p 7000 info stats
kill $!
wait
"""


def test_redis_received_the_bytes_that_it_counted():
    result = bloomtrace("record", "--", "sh", "-c", REDIS_UNDER_LOAD, wrapper=PRIVATE_NETWORK)
    counted = int(re.search(r"total_net_input_bytes:(\d+)", result.stdout)[1])
    receives = [event for event in events() if event["kind"] == "recv"]
    assert counted == sum(
        event["bytes"] for event in receives if event["process"].startswith("redis-server-"))
    assert all(event["causes"] and not event["unmatched"] for event in receives)
    assert report()["complete"]


def test_the_demos_services_are_matched_throughout():
    bloomtrace("record", "--buffer", "64M", ROOT / "tools/demo/services", wrapper=PRIVATE_NETWORK)
    summary = report()
    assert summary["protocols"]["tcp"]["receives"] > 50000
    assert summary["unmatched_receives"] == 0 and summary["complete"]
    assert len(bloomtrace("report").stdout.splitlines()) <= 24

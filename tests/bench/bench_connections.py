"""TCP connections under `record` and `report`: 10,000 against 100,000"""

import resource

from crowds import MANY, scale


def run():
    at_once = min(MANY, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
    yield from scale("sequential", "one after another")
    yield from scale("open", f"up to {at_once:,} open at once")

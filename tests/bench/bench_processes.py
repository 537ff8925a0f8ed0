"""Short-lived processes under `record` and `report`: 10,000 against 100,000"""

from crowds import scale


def run():
    yield from scale("serial", "a parent forks and waits, one at a time")
    yield from scale("few", "the same, eight at a time")
    yield from scale("strangers", "nobody waits, and each talks to one server")
    yield from scale("forking", "a server forks for each connection")

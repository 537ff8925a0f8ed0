"""The true order of listed events, from their edges alone, and the order of their Bloom clocks."""


def pasts(listed):
    """For each GSN, the GSNs that precede it."""
    past, latest = {}, {}
    for event in listed:
        parents = event.get("causes", []) + latest.get(event["process"], [])
        past[event["gsn"]] = set(parents).union(*(past[parent] for parent in parents))
        latest[event["process"]] = [event["gsn"]]
    return past


def future(past, gsn):
    return {later for later, earlier in past.items() if gsn in earlier}


def predicted(y, z):
    return all(low <= high for low, high in zip(y["bloom"], z["bloom"]))


def gsns(listed):
    return [event["gsn"] for event in listed]

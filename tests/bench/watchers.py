"""What the benchmarks of live traffic share: a host of their own, and something that watches it."""

import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from measure import PROGRAMS

sys.path.append(str(Path(__file__).resolve().parents[1] / "system"))
from hosts import Hosts  # noqa: E402, F401

# Those of the probe's default hooks that a TCP message passes.
HOOKS = ["tcp_sendmsg_locked", "sock_send_length", "tcp_rcv_space_adjust", "sock_recv_length",
         "net_dev_queue", "sk_data_ready", "skb_copy_datagram_iovec", "consume_skb"]
EMPTY_HOOKS = [PROGRAMS / "floor", 0, *HOOKS]


def pace(printed):
    """What `pingpong` has printed, as a time that the machine's moods leave alone."""
    tcp, pipes = map(int, printed.split())
    return tcp / pipes


@contextmanager
def watching(*command):
    """Runs a tool from its first line on stderr, and then interrupts it."""
    tool = subprocess.Popen(list(map(str, command)), stdin=subprocess.PIPE,
                            stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    try:
        said = tool.stderr.readline()
        yield
        if tool.poll() is not None:
            raise SystemExit(f"{command} ended early: {said} {tool.stderr.read()}")
    finally:
        tool.send_signal(signal.SIGINT)
        tool.communicate()

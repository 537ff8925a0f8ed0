"""Usage: overflow.py SHAPE COUNT. Sends COUNT numbered messages, and only then reads them.

It prints the numbers in the order of their reading. It needs a network namespace of its own.
"""

import socket
import sys
from pathlib import Path

SO_SNDBUFFORCE, SO_RCVBUFFORCE = 32, 33
ROOM = 1 << 29
SIZE = 8


def payloads(count):
    return (b"%*d" % (SIZE, number) for number in range(count))


def queued(sender, receiver, count):
    sender.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, ROOM)
    receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, ROOM)
    for payload in payloads(count):
        sender.send(payload)
    return [receiver.recv(SIZE, socket.MSG_DONTWAIT) for _ in range(count)]


def udp(count):
    sender, receiver = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
    receiver.bind(("127.0.0.1", 0))
    sender.connect(receiver.getsockname())
    return queued(sender, receiver, count)


def unix(count):
    return queued(*socket.socketpair(), count)


def unix_connections(count):
    Path("/proc/sys/net/core/somaxconn").write_text(str(count))
    listener = socket.create_server("\0queue", family=socket.AF_UNIX, backlog=count)
    for payload in payloads(count):
        with socket.socket(socket.AF_UNIX) as client:
            client.connect("\0queue")
            client.send(payload)
    read = []
    for _ in range(count):
        with listener.accept()[0] as server:
            read.append(server.recv(SIZE))
    return read


SHAPES = {shape.__name__: shape for shape in (udp, unix, unix_connections)}
print(*map(int, SHAPES[sys.argv[1]](int(sys.argv[2]))))

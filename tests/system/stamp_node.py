"""Usage: stamp_node.py server|client ROUNDS SIZE [udp | mptcp]. The client sends seeded bytes
while it reads their echo, and fails unless they come back intact. With `udp`, a child of each first
trades datagrams with the other's."""

import os
import random
import socket
import sys
import threading

SERVER = ("10.0.2.2", 7000)
serves, rounds, size = sys.argv[1] == "server", int(sys.argv[2]), int(sys.argv[3])
socket.setdefaulttimeout(60)


def trade_datagrams(end):
    if not os.fork():
        for turn in range(5):
            if serves:
                end.sendto(*end.recvfrom(100))
            else:
                end.sendto(b"datagram %d" % turn, SERVER)
                end.recv(100)
        os._exit(0)


def serve(datagrams):
    listener = socket.socket(proto=socket.IPPROTO_MPTCP if "mptcp" in sys.argv else 0)
    listener.bind(SERVER)
    listener.listen()
    datagrams.bind(SERVER)
    print("listening", flush=True)
    if "udp" in sys.argv:
        trade_datagrams(datagrams)
    connection, _ = listener.accept()
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    while data := connection.recv(65536):
        connection.sendall(data)


def call(datagrams):
    if "udp" in sys.argv:
        trade_datagrams(datagrams)
    connection = socket.create_connection(SERVER)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    echoes = connection.makefile("rb")
    for turn in range(rounds):
        message = random.Random(turn).randbytes(size)
        sender = threading.Thread(target=connection.sendall, args=[message])
        sender.start()
        assert echoes.read(size) == message
        sender.join()
    connection.shutdown(socket.SHUT_WR)
    assert not echoes.read()


(serve if serves else call)(socket.socket(type=socket.SOCK_DGRAM))
if "udp" in sys.argv:
    assert os.wait()[1] == 0

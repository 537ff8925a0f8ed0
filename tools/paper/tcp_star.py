"""Usage: tcp_star.py N. The paper's star for real: N client processes each make N blocking round
trips over TCP to one server, which has a thread for each."""

import os
import socket
import sys
import threading


def serve(connection: socket.socket) -> None:
    while request := connection.recv(1):
        connection.send(request)


def be_client(address: tuple[str, int], rounds: int, start: int) -> None:
    with socket.create_connection(address) as connection:
        os.read(start, 1)
        for _ in range(rounds):
            connection.send(b"x")
            connection.recv(1)


def main(n: int) -> int:
    listener = socket.create_server(("127.0.0.1", 0), backlog=n)
    start, release = os.pipe()
    for _ in range(n):
        if not os.fork():
            os.close(release)
            be_client(listener.getsockname(), n, start)
            os._exit(0)
    threads = [threading.Thread(target=serve, args=(listener.accept()[0],)) for _ in range(n)]
    for thread in threads:
        thread.start()
    # All clients begin together, so that the first is not done before the last is born.
    os.close(release)
    for thread in threads:
        thread.join()
    return any([os.wait()[1] for _ in range(n)])


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))

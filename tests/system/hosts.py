"""Hosts in network namespaces around a router, in a cgroup of their own for `--stamp`."""

import os
from pathlib import Path

from fleet import Network
from support import wait_until


def own_cgroup():
    root = next(line.split()[1] for line in open("/proc/self/mounts") if " cgroup2 " in line)
    name = next(line[3:].strip() for line in open("/proc/self/cgroup") if line.startswith("0::"))
    return Path(root + name)


class Hosts:
    """Host n, from 1, has the address 10.0.n.2. `enter[n]` starts a command there."""

    def __init__(self, count=2, rules=()):
        self.router = Network()
        self.networks = {n: Network() for n in range(1, count + 1)}
        self.cgroup = own_cgroup() / f"bloomtrace-hosts-{os.getpid()}"
        self.cgroup.mkdir()
        join = ["sh", "-c", f'echo 0 >{self.cgroup}/cgroup.procs && exec "$@"', "-"]
        self.enter = {n: [*join, *network.enter] for n, network in self.networks.items()}
        for n, network in self.networks.items():
            self.router.run(
                f"ip link add to{n} type veth peer name eth0 netns {network.holder.pid}\n"
                f"ip address add 10.0.{n}.1/24 dev to{n}; ip link set to{n} up")
            network.run(f"ip address add 10.0.{n}.2/24 dev eth0; ip link set eth0 up\n"
                        f"ip route add default via 10.0.{n}.1")
        self.router.run("echo 1 >/proc/sys/net/ipv4/ip_forward")
        if rules:
            self.router.run("nft -f -", input="\n".join([
                "add table ip way", "add chain way on { type filter hook forward priority 0; }",
                *(f"add rule way on {rule}" for rule in rules), ""]))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        (self.cgroup / "cgroup.kill").write_text("1")
        wait_until(lambda: "populated 0" in (self.cgroup / "cgroup.events").read_text())
        self.cgroup.rmdir()
        for network in (self.router, *self.networks.values()):
            network.close()

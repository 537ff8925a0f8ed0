"""Real systems and containers, with every receive matched."""

import re

import pytest

from support import PRIVATE_NETWORK, ROOT, bloomtrace, events, python, report

pytestmark = pytest.mark.usefixtures("probe")

# Each link is a veth pair whose far end lies in the namespace of a process that waits there.
THROUGH_NAT = r"""
set -e
host() {
    unshare --net sleep 60 &
    pid=$!
    until [ "$(readlink /proc/$pid/ns/net)" != "$(readlink /proc/$$/ns/net)" ]; do sleep 0.01; done
    ip link add "to$1" type veth peer name eth0 netns $pid
    ip address add "10.0.$1.1/24" dev "to$1"
    ip link set "to$1" up
    nsenter -t $pid -n sh -c "ip address add 10.0.$1.2/24 dev eth0; ip link set eth0 up
        ip route add default via 10.0.$1.1"
}
host 1; client=$pid
host 2; server=$pid
trap 'kill $client $server' EXIT
echo 1 >/proc/sys/net/ipv4/ip_forward
nft 'add table nat
    add chain nat in { type nat hook prerouting priority -100; }
    add chain nat out { type nat hook postrouting priority 100; }
    add rule nat in ip daddr 10.0.1.1 meta l4proto { tcp, udp } dnat to 10.0.2.2:7000
    add rule nat out oifname to2 masquerade random'
nsenter -t $server -n "$1" -c "$2" | { read -r _; nsenter -t $client -n "$1" -c "$3"; }
"""
SERVER = """
import socket
udp = socket.socket(type=socket.SOCK_DGRAM)
udp.bind(("", 7000))
listener = socket.create_server(("", 7000))
print(flush=True)
tcp, _ = listener.accept()
for _ in range(20):
    tcp.send(tcp.recv(100))
    udp.sendto(*udp.recvfrom(100))
"""
CLIENT = """
import socket
tcp = socket.create_connection(("10.0.1.1", 80))
udp = socket.socket(type=socket.SOCK_DGRAM)
udp.connect(("10.0.1.1", 53))
for size in range(1, 21):
    for end in (tcp, udp):
        end.send(bytes(size))
        end.recv(100)
"""


@pytest.mark.parametrize("system, protocols", [
    ("nginx", ["tcp", "unix"]), ("haproxy", ["tcp"]), ("etcd", ["tcp"])])
def test_a_real_system_under_load_is_matched_throughout(system, protocols):
    result = bloomtrace("record", "--buffer", "128M", ROOT / "tools/systems/run", system, 1,
                        wrapper=PRIVATE_NETWORK)
    summary = report()
    assert summary["unmatched_receives"] == 0 and summary["complete"]
    for protocol in protocols:
        assert summary["protocols"][protocol]["receives"] > 300
    if system == "haproxy":
        assert int(re.search(r"Splic.*BytesOut: (\d+)", result.stdout)[1]) > 1 << 20


def test_traffic_through_nat_is_matched():
    bloomtrace("record", "--", "sh", "-c", THROUGH_NAT, "-", python("")[0], SERVER, CLIENT,
               wrapper=PRIVATE_NETWORK)
    listed = events()
    receives = [event for event in listed if event["kind"] == "recv" and event["proto"] != "unix"]
    assert len(receives) == 80
    for receive in receives:
        (send,) = (listed[gsn - 1] for gsn in receive["causes"])
        assert (send["bytes"], send["proto"]) == (receive["bytes"], receive["proto"])
        assert send["process"] != receive["process"]
        assert send["local"] != receive["remote"] and send["remote"] != receive["local"]


def test_inside_a_pid_namespace_pids_are_its_own():
    result = bloomtrace(
        "record", "--", *python("""
if not os.fork():
    ping()
    os._exit(0)
print(os.getpid(), os.wait()[0])
"""), wrapper=["unshare", "--pid", "--fork", "--mount-proc"])
    parent, child = map(int, result.stdout.split())
    pids = {event["kind"]: (event["pid"], event["tid"]) for event in events()}
    assert parent < 10 and pids["wait"] == (parent, parent) and pids["recv"] == (child, child)
    assert report()["unmatched_receives"] == 0


@pytest.mark.parametrize("option, words", [
    ("--cgroup", "is no cgroup"), ("--netns", "is no network namespace")])
def test_a_scope_that_does_not_exist_is_named(option, words):
    for name in ("no-such-scope", "/etc/passwd"):
        assert f"{name} {words}" in bloomtrace("record", option, name, status=1).stderr


def test_doctor_agrees_with_the_manual():
    printed = " ".join(bloomtrace("doctor").stdout.split())
    rows = [[cell.strip().replace("`", "") for cell in line.split("|")[1:-1]]
            for line in (ROOT / "docs/recording.md").read_text().splitlines()]
    head = next(row for row in rows if row[:1] == ["path"])
    column = next(i for i, name in enumerate(head) if f'back end "{name.split()[0]}"' in printed)
    table = rows[rows.index(head) + 2:]
    expected = " ".join(f"{row[column]} {row[0]}" for row in table[:table.index([])])
    assert f'": {expected} `bloomtrace record` will' in printed

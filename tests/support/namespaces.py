"""Networks of Linux namespaces, for tests that need multicast or more than one machine.

    with Lab() as lab:
        office, branch = lab.subnet(), lab.subnet()
        lab.router(office, branch)
        laptop = lab.host(office)
        person.start(program=[*laptop.prefix, *KOVACS])
        laptop.move()          # A new address.
        laptop.move(branch)    # A new interface, on another subnet.

Bridges live in namespaces too, so nothing touches the machine's own network, and no packet can leave the lab.
Multicast stays within a subnet. Stop what you started in a host before leaving the lab.
"""

import contextlib
import itertools
import os
import secrets
import subprocess

import pytest

from tests.support.harness import need

_HOME_ROUTER = """
table ip home {
    chain translate { type nat hook postrouting priority srcnat; oifname "wan" masquerade fully-random; }
    chain pass_on { type filter hook forward priority filter; iifname "wan" ct state != established drop; }
    chain take_in { type filter hook input priority filter; iifname "wan" drop; }
}
"""


class Namespace:
    def __init__(self, name):
        self.name = name
        self.prefix = [need("ip"), "netns", "exec", name]
        """Put it before a command to run that here. The command keeps the process id and the open files."""

    def ip(self, *commands):
        done = subprocess.run(
            [need("ip"), "-netns", self.name, "-batch", "-"], input="\n".join(commands), capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr


class Subnet:
    """A /24 on a bridge of its own. Address 1 is kept for a router."""

    def __init__(self, switch, number):
        self._switch = switch
        self._network = f"10.77.{number}"
        self._addresses = itertools.count(2)
        self._ports = itertools.count()
        self.gateway = f"{self._network}.1"
        self.prefix = f"{self._network}.0/24"
        self.router = None
        switch.ip("link add name switch type bridge mcast_snooping 0", "link set dev switch up")

    def new_address(self):
        return f"{self._network}.{next(self._addresses)}"

    def plug(self, namespace, interface, address):
        port = f"port{next(self._ports)}"
        self._switch.ip(
            f"link add name {port} type veth peer name {interface} netns {namespace.name}",
            f"link set dev {port} master switch up",
        )
        namespace.ip(f"address add {address}/24 dev {interface}", f"link set dev {interface} up")


class Host(Namespace):
    """A machine with loopback, and with `address` on `subnet` while it is plugged in."""

    def __init__(self, name):
        super().__init__(name)
        self.subnet = self.address = self._interface = None
        self._interfaces = itertools.count()
        self.ip("link set dev lo up")

    def move(self, subnet=None):
        """Take a new address, and return it: on the same interface, or on a new one in another subnet."""
        if subnet in (None, self.subnet):
            self.address = self.subnet.new_address()
            self.ip(f"address flush dev {self._interface}", f"address add {self.address}/24 dev {self._interface}")
        else:
            self.unplug()
            self.subnet, self.address, self._interface = subnet, subnet.new_address(), f"eth{next(self._interfaces)}"
            subnet.plug(self, self._interface, self.address)
        self.ip(f"route replace default via {self.subnet.gateway}")
        return self.address

    def unplug(self):
        if self._interface:
            self.ip(f"link delete dev {self._interface}")
        self.subnet = self.address = self._interface = None


class Lab:
    """Leaving it deletes every namespace that it made, also after a failure."""

    def __init__(self):
        self._names = (f"kovacs-{secrets.token_hex(6)}" for _ in itertools.count())
        self._subnets = itertools.count(1)
        self._cleanup = contextlib.ExitStack()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def subnet(self):
        return Subnet(Namespace(self._new_namespace()), next(self._subnets))

    def host(self, subnet=None):
        host = Host(self._new_namespace())
        if subnet:
            host.move(subnet)
        return host

    def router(self, *subnets):
        """Forward unicast between these subnets. Each subnet can have one router."""
        router = Namespace(self._new_namespace())
        for number, subnet in enumerate(subnets):
            subnet.plug(router, f"eth{number}", subnet.gateway)
            subnet.router = router
        subprocess.run([*router.prefix, "sh", "-c", "echo 1 > /proc/sys/net/ipv4/ip_forward"], check=True)
        return router

    def home(self, outside):
        """A new subnet behind a router that translates addresses, and silently drops whatever nobody asked for.

        The router of `outside` even has a route to it, so that only the rules keep others out.
        """
        router, address = self.router(inside := self.subnet()), outside.new_address()
        outside.plug(router, "wan", address)
        router.ip(f"route add default via {outside.gateway}")
        outside.router.ip(f"route add {inside.prefix} via {address}")
        subprocess.run([*router.prefix, need("nft"), "--file", "-"], input=_HOME_ROUTER, text=True, check=True)
        return inside

    def _new_namespace(self):
        ip, name = need("ip"), next(self._names)
        done = subprocess.run([ip, "netns", "add", name], capture_output=True, text=True)
        if done.returncode:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"Network namespaces need root: {done.stderr}")
        self._cleanup.callback(subprocess.run, [ip, "netns", "delete", name], check=True)
        return name

"""Holds the servers that a test starts to loopback."""

import contextlib
import ipaddress
import threading

import psutil


def is_loopback(host):
    address = ipaddress.ip_address(host)
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


class Listeners:
    """Watches the ports of this process and its descendants. A child that leaves loopback is killed."""

    def __init__(self):
        self.seen = set()  # Of (program, host, port).
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ended.set()
        self._thread.join()
        self.check()

    def _watch(self):
        while not self._ended.wait(0.5):
            self._look()

    def _look(self):
        ours = psutil.Process()
        for process in [ours, *ours.children(recursive=True)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                for connection in process.net_connections("tcp"):
                    if connection.status == psutil.CONN_LISTEN:
                        self.seen.add((process.name(), *connection.laddr))
                        if process != ours and not is_loopback(connection.laddr.ip):
                            process.kill()

    def check(self):
        """Returns the programs that have listened so far."""
        self._look()
        seen = self.seen.copy()
        exposed = [listener for listener in seen if not is_loopback(listener[1])]
        assert not exposed, f"listening beyond loopback: {exposed}"
        return {program for program, _, _ in seen}

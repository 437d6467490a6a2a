"""Keeps a lab node busy: busy.py CACHE PEER FLOWS

Each pod holds a connection to the cache, and together they send UDP datagrams that make FLOWS flows.
"""
import ctypes
import glob
import signal
import socket
import sys

cache, peer, flows = sys.argv[1], sys.argv[2], int(sys.argv[3])
libc = ctypes.CDLL(None)
pods = glob.glob("/run/netns/cni-*")
held = []
for pod in pods:
    with open(pod) as namespace:
        if libc.setns(namespace.fileno(), 0) != 0:
            sys.exit(f"Cannot enter {pod}.")
    held.append(socket.create_connection((cache, 6379), timeout=30))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for flow in range(-(-flows // len(pods))):
            sender.sendto(b"", (peer, 20000 + flow))
print("started", flush=True)
signal.pause()

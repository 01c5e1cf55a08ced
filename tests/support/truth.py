"""Comparing results with the simulator's own k."""

import numpy as np
import zmq

from .processes import Process, decode, free_endpoint, open_socket, sets


def true_k(config, changes=None):
    """Of a flame that does not flicker, on the mesh of these settings."""
    settings = {"input.endpoint": free_endpoint(), "sim.truth_endpoint": free_endpoint()}
    settings |= {"pairing.regime_from": "attribute", "sim.lit": True, **(changes or {})}
    with open_socket(zmq.SUB, subscribe=b"") as frames, open_socket(zmq.SUB, subscribe=b"") as k:
        frames.connect(settings["input.endpoint"])
        k.connect(settings["sim.truth_endpoint"])
        with Process("sim", "-c", config, "--set=input.passive_endpoint=", *sets(settings)):
            return decode(k.recv_multipart())[1]


def error_of(k, truth):
    """Relative, and NaN if any of k is."""
    return np.linalg.norm(k - truth) / np.linalg.norm(truth)

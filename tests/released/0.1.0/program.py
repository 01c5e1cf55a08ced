"""A user's program, written against every name that the Python package of release 0.1.0 exports.

Arguments: the daemon's input, output and control endpoints, the public key of its CURVE sockets,
this client's key file, and a file of stored results. The flame is k = exp(-r^2).
"""

import sys

import numpy as np

import abeld

frames, results, control, server_key, key_file, stored = sys.argv[1:]
curve = abeld.Curve(key_file=key_file, server_key=server_key)
r = np.linspace(0, 5, 251)

with abeld.Receiver(results, timeout=60, socket="pull", queue=10, curve=curve) as receiver:
    with abeld.Sender(frames, socket="push", bind=False, queue=10, curve=curve) as sender:
        assert sender.endpoint == frames
        sender.wait_for_daemon(timeout=60)
        while abeld.status(control, timeout=60, curve=curve)["subscribers"] == 0:
            pass
        assert abeld.command("reference", control, timeout=60, curve=curve, frames=1)["ok"]
        sender.send(np.full(251, 1000.0), "active")
        sender.send(np.full(251, 50.0), regime="passive")
        for frame in 7, 8:
            flame = 50 + 1000 * np.exp(-np.sqrt(np.pi) * np.exp(-r * r))
            sender.send(flame, "active", frame=frame, time_stamp=1.5, exposure=3)
        first = receiver.receive()
        assert next(iter(receiver)).source_frame == 8 and receiver.lost == 0
sender.close()
receiver.close()

assert isinstance(first, abeld.Result) and list(first.planes) == ["k"]
assert (first.unit, first.frame, first.source_frame, first.time) == ("cm", 0, 7, 1.5)
assert first.flags == {"stale_passive"} and first.attributes["r_step"] == 0.02
np.testing.assert_allclose([first.r, first.k], [r, np.exp(-r * r)], atol=1e-6)
assert abeld.Result({"k": r}, r, "cm", 0, 0, 0.0, frozenset(), {}).k is r

try:
    abeld.command("dance", endpoint=control, timeout=60, curve=curve)
    raise AssertionError("an unknown command was accepted")
except abeld.ControlError as error:
    assert isinstance(error, RuntimeError)

with abeld.open_results(stored, entry=0) as opened:
    assert isinstance(opened, abeld.StoredResults)
    assert (len(opened), opened.entries, opened.unit) == (2, 1, "cm")
    assert opened["k"].shape == (2, 3, len(opened.r)) and "[mesh]" in opened.settings
    assert "axis_held" in opened.flags(0)
abeld.StoredResults(stored).close()
print("passed")

"""docs/camera.md, step by step as it is printed, for each kind of rig."""

import re
import shlex
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
import zmq

from support.processes import ROOT, Daemon, abeld, decode, free_endpoint, free_port, open_socket
from support.truth import error_of, true_k

pytestmark = pytest.mark.release_only

STEPS = re.split(r"^## \d\. ", (ROOT / "docs/camera.md").read_text(), flags=re.MULTILINE)[1:]
ROWS = re.findall(r"^\|.*\| (.*) \|$", STEPS[1], re.MULTILINE)[1:]
REGIMES = [re.findall(r"`(\S+ = .+?)`", row) for row in ROWS]
RIGS = [("grab", lines) for lines in REGIMES[:3]] + [("sim", lines) for lines in REGIMES[1:]]


def lines_of(step, language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", STEPS[step - 1], re.MULTILINE | re.DOTALL)
    return "".join(blocks).splitlines()


class Reader:
    """Edits rig.toml and types the commands. Its ports are free ones, and its flame is steady."""

    def __init__(self, lab, sender):
        self.lab, self.sender, self.running = lab, sender, []
        self.pause = 60  # frames, in which `level` locks on
        self.lines = {"input.endpoint": f'input.endpoint = "{free_endpoint()}"'}

    def write(self, lines):
        for line in lines:
            line = re.sub(r":(8080|5557)", lambda _: f":{free_port()}", line)
            self.lines[line.split()[0]] = line.replace("sim = {", "sim = {flicker = 0, ")
        Path("rig.toml").write_text("\n".join(self.lines.values()))

    def add(self, lines):
        self.write(lines)
        self.restart("rig.toml")

    def restart(self, config):
        for process in self.running:
            process.stop()
        run, grab = (shlex.split(line)[1:] for line in lines_of(1, "sh"))
        assert run == ["run", "-c", "rig.toml"] and grab == ["grab", *run[1:]]
        output = {"output.endpoint": "ipc://results", "output.socket": "pub"}
        self.daemon = self.lab.keep(Daemon(output, config, receive=False))
        self.running = [self.daemon, self.lab.start(self.sender, "-c", config)]
        self.let_frames_pass()

    def let_frames_pass(self):
        """As they do while a person types."""
        goal = self.daemon.status()["counters"]["received"] + self.pause
        self.daemon.wait_until(lambda now: now["counters"]["received"] - now["waiting"] >= goal)

    def type(self, *lines):
        for line in lines:
            words = shlex.split(line, comments=True)[1:]
            if words[0] == "ctl":
                words += ["-c", "rig.toml", f"--set=control.endpoint={self.daemon.control}"]
            assert "warning" not in abeld(*words).stderr, line
            self.let_frames_pass()

    def result(self):
        with open_socket(zmq.SUB, subscribe=b"") as results:
            results.connect("ipc://results")
            header, planes = decode(results.recv_multipart())
        assert header["ndattr"]["flags"] == ""
        return planes


def calibrate(reader):
    *recording, command = lines_of(6, "sh")
    band, planes = lines_of(6, "toml")
    reader.pause = 20
    # A daemon that falls behind would otherwise make each command wait for its backlog.
    reader.add([band, "input.max_lag_s = 0.05"])
    del reader.lines["input.max_lag_s"]
    for kelvin in re.findall(r"(\d+)=bb", command):
        reader.type(*(line.replace("900", kelvin) for line in recording))
    reader.type(*(re.sub(r"blackbody 900|bb900", "dark", line) for line in recording))
    reader.write([planes])
    reader.type(command)
    found = tomllib.loads(Path("calibrated/rig.toml").read_text())["detector"]
    assert found["gain"] == pytest.approx(0.5, rel=0.005) and found["linearity"]
    assert Path("calibrated/fit.png").exists()
    reader.restart("calibrated/rig.toml")


@pytest.mark.parametrize("sender, regime", RIGS, ids=str)
def test_the_walk_through_ends_at_the_true_k_and_t(lab, sender, regime):
    assert len(STEPS) == 6 and len(RIGS) == 8
    reader = Reader(lab, sender)
    reader.add(lines_of(1, "toml"))
    assert re.fullmatch(r"http://127.0.0.1:\d+/#\w{32}\n", reader.daemon.ctl("page").stdout)
    reader.add(regime)

    chopped = 'pairing.mode = "none"' not in regime
    flame_off, dark, reference, flame_on = lines_of(3, "sh")
    covered = [dark] if chopped else ["abeld ctl source off", dark, "abeld ctl source on"]
    reader.type(flame_off, *covered, reference, flame_on)
    # A simulator's own calibration frames would take the place of those.
    reader.lines["sim"] = reader.lines["sim"].replace("{", "{calibration_frames = 0, ")

    reader.add(lines_of(4, "toml") + lines_of(5, "toml"))
    truth = true_k("rig.toml")
    assert error_of(reader.result()[0], truth) < 0.04
    reader.type(*lines_of(5, "sh"))
    with h5py.File("flame.h5") as file:
        assert error_of(file["entry/data/k"][-1], truth) < 0.03

    if not chopped:
        return
    if (sender, regime) == RIGS[0]:
        calibrate(reader)
    else:
        reader.add(lines_of(6, "toml") + re.findall(r"`(detector.gain = .+?)`", STEPS[5]))
    assert np.median(np.nanmax(reader.result()[2], axis=1)) == pytest.approx(2000, rel=0.03)

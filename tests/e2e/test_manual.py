"""The manual says what the program does."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from support import arrays
from support.checks import assert_close
from support.manual import command, examples
from support.processes import BIN, PATIENCE_S, ROOT, abeld, free_endpoint, sets

pytestmark = pytest.mark.release_only

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(BIN.parent / "python"), "MPLBACKEND": "agg"}


def start_python(lab, code):
    command = [sys.executable, "-c", code]
    process = lab.keep(
        subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True)
    )
    lab.finally_call(process.kill)
    return process


def test_the_ten_line_sender_and_receiver(lab):
    ports = {5555: free_endpoint(), 5556: free_endpoint()}
    sender, receiver = examples("docs/wire-format.md", "python", ports)
    assert len(sender.splitlines()) <= 10 and len(receiver.splitlines()) <= 10
    words = command("docs/wire-format.md", "run")
    lab.start(*words, f"--set=input.endpoint={ports[5555]}", f"--set=output.endpoint={ports[5556]}")
    start_python(lab, sender)
    lines = start_python(lab, receiver).communicate(timeout=PATIENCE_S)[0].splitlines()
    assert [float(line.split()[1]) for line in lines] == pytest.approx([1] * 10, abs=1e-8)


def test_the_camera_script(lab):
    endpoint = free_endpoint()
    daemon = lab.daemon({"input.endpoint": endpoint, "source.intensity": 100})
    camera = "def frames(): return [([[5] * 4], False), ([[105] * 4], True)]\n"
    start_python(lab, camera + examples("docs/cameras.md", "python", {5555: endpoint})[0])
    assert_close(daemon.receive()[1], np.zeros((1, 4)), atol=1e-15)


def python_example(containing, endpoints=None):
    blocks = examples("docs/python.md", "python", endpoints)
    (code,) = [code for code in blocks if containing in code]
    return code


def printed_by(lab, code):
    process = start_python(lab, code)
    printed = process.communicate(timeout=PATIENCE_S)[0]
    assert process.returncode == 0
    return printed.split()


@pytest.mark.parametrize("rows", [0, 12])
def test_the_python_clients_examples(lab, rows):
    settings = {"input.endpoint": free_endpoint(), "output.socket": "pub", "sim.flame": "annulus"}
    settings |= {"sim.rows": rows}
    daemon = lab.daemon({**settings, "record.directory": "night"}, receive=False)
    lab.start("sim", *sets(settings))
    ring = pytest.approx(0.55 * 0.85 * 128, rel=0.1 if rows == 0 else 0.4)
    live = python_example("Receiver", {5556: daemon.endpoints["output"]})
    assert float(printed_by(lab, live)[1]) == ring
    daemon.stop()
    abeld("replay", "night", "-o", "night.h5")
    assert float(printed_by(lab, python_example("open_results"))[1]) == ring


def test_the_notebook_examples(lab):
    given = arrays.rig(40)
    Image.fromarray(given["passive"][0]).save("flame.tif")
    first = python_example("imread")
    assert len(first.split("\n")) <= 6 and printed_by(lab, first) == []
    assert Image.open("flame-k.png").width > 300

    np.savez("rig.npz", **given)
    camera = (
        "import abeld, numpy as np\n"
        "stack, glows, lamp, dark = np.load('rig.npz').values()\n"
        "def pairs(): return zip(stack, glows)\n"
    )
    peak = 0.01 / (2.3 / 80)  # The example's step is not the rig's.
    loop = printed_by(lab, camera + python_example("abeld.Inverter"))
    assert [float(word) * peak for word in loop] == pytest.approx([1] * 40, rel=0.1)
    spread = camera + python_example("abeld.Inverter") + python_example("map_blocks")
    assert printed_by(lab, spread + "print(k.shape, round(k[:, 0, 0].mean() * 0.348))")[-4:] == [
        "(40,", "24,", "41)", "1"
    ]


def test_the_table_example():
    path = {**os.environ, "PATH": f"{BIN}:{os.environ['PATH']}"}
    script = examples("docs/files.md", "sh")[0]
    printed = subprocess.check_output(["bash", "-ec", script], env=path, text=True)
    assert printed.startswith("r,k\n0,") and "1/mm" in Path("profile.svg").read_text()


def test_every_setting_is_described_with_its_default():
    printed = abeld("check").stdout
    defaults = {}
    for section, body in re.findall(r"^\[(.+)\]\n((?:.+\n)+)", printed, re.MULTILINE):
        defaults |= {f"{section}.{key}": value for key, value in tomllib.loads(body).items()}
        defaults |= {f"{section}.{key}": None for key in re.findall(r"# (\w+) is not set", body)}

    described = {"pairing.values"}  # Which `check` prints only when it is set.
    page = (ROOT / "docs/settings.md").read_text()
    for keys, given in re.findall(r"^\| (`.*?) \|(.*?)\|", page, re.MULTILINE):
        keys = re.findall(r"`(.+?)`", keys)
        described |= set(keys)
        values = re.split(r", ", given.strip().replace("`", ""))
        for key, value in zip(keys, values if len(values) == len(keys) else values[:1] * len(keys)):
            if isinstance(default := defaults.get(key), (int, float, str)) and default != "":
                assert value.lower() in (f"{default}".lower(), f"{default}".removesuffix(".0")), key
    assert described == {*defaults, "pairing.values"}


def test_every_counter_and_flag_is_described(lab):
    status = lab.rig()[1].status()
    pages = (ROOT / "docs/lab.md").read_text() + (ROOT / "docs/wire-format.md").read_text()
    names = [*status["counters"], *status["outcomes"], *status["flags"]]
    assert [name for name in names if f"`{name}`" not in pages] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]

"""Running what has been installed."""

import os
import subprocess
import sys
from pathlib import Path

from .processes import ROOT


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def compare_installed(site):
    """The Python package in that folder gives the program's results."""
    site = Path(site).resolve()
    environment = {**os.environ, "PYTHONPATH": f"{site}:{ROOT / 'tests'}"}
    run(sys.executable, "-m", "support.arrays", site, env=environment)

"""A detector with uneven pixels, and a way to calibrate it."""

import tomllib
from pathlib import Path

import numpy as np

from .processes import abeld

GAIN, BLACK, BACKGROUND, ELECTRONS, READ_NOISE = 0.9, 1200, 270, 40, 3
BAND = {"source.wavelength_um": 3.9}


def planck(kelvin):
    return 1.191042972e8 / 3.9**5 / np.expm1(14387.7688 / (3.9 * kelvin))


class Detector:
    """It loses the share `compression` of its counts at 15,000."""

    def __init__(self, shape=(24, 64), compression=0.0, top=16383):
        self.random = np.random.default_rng(1)
        self.shape, self.compression, self.top = shape, compression, top
        self.gains = 1 + 0.03 * self.random.standard_normal(shape)
        self.gains /= self.gains.mean()
        self.offsets = 8 * self.random.standard_normal(shape)
        self.read_noise = np.full(shape, float(READ_NOISE))

    def frames(self, radiance, count=12, background=BACKGROUND):
        light = GAIN * self.gains * radiance + background
        noise = self.random.standard_normal((count, *self.shape))
        light = light + self.offsets + np.sqrt(light / ELECTRONS + self.read_noise**2) * noise
        counts = BLACK + light * (1 - self.compression * light / 15000)
        return np.rint(np.clip(counts, 0, self.top)).astype("u2")

    def blackbody(self, temperatures=(900, 1100, 1300), view=1.0, dark=True, count=12, **options):
        """Saves the frames, and returns the arguments for them."""
        for kelvin in temperatures:
            np.save(f"bb{kelvin}.npy", self.frames(planck(kelvin) * view, count, **options))
        np.save("dark.npy", self.frames(0, count))
        words = [f"{kelvin}=bb{kelvin}.npy" for kelvin in temperatures]
        return ["--blackbody", *words] + (["--dark", "dark.npy"] if dark else [])


class Calibration:
    """Runs the command, and gives what it wrote by its keys."""

    def __init__(self, *words, settings=None, folder="out"):
        done = abeld("calibrate", *words, "-o", folder, settings=settings)
        self.said, self.warnings, self.folder = done.stdout, done.stderr, Path(folder)
        sections = tomllib.loads((self.folder / "rig.toml").read_text())
        self.keys = {f"{name}.{key}": sections[name][key]
                     for name in sections for key in sections[name]}

    def __getitem__(self, key):
        return self.keys[key]

    def image(self, name):
        return np.load(self.folder / self[f"calibration.{name}"])

    def linear(self, counts):
        pairs = self.keys.get("detector.linearity")
        return np.interp(counts, *np.transpose(pairs)) if pairs else counts


def refusal(*words, settings=None):
    """The message for bad input, which must leave nothing behind."""
    message = abeld("calibrate", *words, "-o", "refused", settings=settings, status=2).stderr
    assert not Path("refused").exists()
    return message

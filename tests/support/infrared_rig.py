"""A chopped mid-infrared rig with a flickering flame.

It takes 200 frames a second, and its chopper runs free at 47.3 Hz.
"""

import numpy as np

ROWS, COLUMNS, STEP, AXIS, RATE_HZ = 24, 128, 0.015, 64, 200
GAIN, SOURCE_K = 0.9, 1273
SETTINGS = {
    "mesh.step": STEP,
    "mesh.axis": AXIS,
    "source.wavelength_um": 3.9,
    "detector.gain": GAIN,
    "detector.electrons_per_count": 300.0,
    "detector.read_noise": 3.0,
    "calibration.edge_columns": 6,
}
RADII = np.hypot(((np.arange(COLUMNS) - AXIS) * STEP)[:, None], np.arange(-0.898, 0.9, 0.004))


def planck(kelvin):
    return 1.191042972e8 / 3.9**5 / np.expm1(14387.7688 / (3.9 * kelvin))


class Rig:
    """`flicker` is the swing of the flame's radius, as a share of it."""

    def __init__(self, flicker=0.0, flicker_hz=11.7, seed=1):
        self.flicker, self.flicker_hz = flicker, flicker_hz
        self.random = np.random.default_rng(seed)

    def truth(self, r, time_s):
        """k in 1/cm, and T."""
        size = 1 + self.flicker * np.sin(2 * np.pi * self.flicker_hz * time_s)
        ring, front = 0.35 * size, 0.392 * size
        return (
            0.7 / size * (np.exp(-(((r - ring) / 0.085) ** 2)) + 0.2 * np.exp(-((r / ring) ** 4))),
            300 + 1650 * np.exp(-(((r - front) / np.where(r < front, 0.8, 0.35)) ** 2)),
        )

    def light(self, time_s, source_on, lit=True):
        """The counts of one row, without noise or the black level."""
        source = source_on * planck(SOURCE_K)
        if not lit:
            return np.full(COLUMNS, GAIN * source + 270)
        k, kelvin = self.truth(RADII, time_s)
        piece = 0.004 * k
        depth = np.cumsum(piece, axis=1)
        glow = (planck(kelvin) * piece * np.exp(piece / 2 - depth)).sum(axis=1)
        return GAIN * (source * np.exp(-depth[:, -1]) + glow) + 270

    def frame(self, time_s, source_on, lit=True):
        light = self.light(time_s, source_on, lit)
        noise = np.sqrt(light / 300 + 9) * self.random.standard_normal((ROWS, COLUMNS))
        return np.rint(1200 + (light + noise)).astype("u2")

    def calibration(self):
        """64 reference frames and 64 dark ones."""
        return [np.stack([self.frame(0, on, lit=False) for _ in range(64)]) for on in (1, 0)]

    def stream(self, count, chopper_hz=47.3):
        """(frame, regime, time) in turn."""
        for time_s in np.arange(count) / RATE_HZ:
            source_on = np.sin(2 * np.pi * chopper_hz * time_s) > 0
            yield self.frame(time_s, source_on), "active" if source_on else "passive", float(time_s)

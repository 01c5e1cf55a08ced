"""The simulator's lens, compression and targets, against NumPy and closed forms."""

import numpy as np
import pytest
import zmq
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr

from support.checks import assert_close
from support.processes import abeld, decode, free_endpoint, open_socket, sets, until

ROWS, COLUMNS, STEP, AXIS, RADIUS, GAIN, SOURCE = 24, 41, 0.05, 19.6, 0.9, 0.04, 1000
RIG = {
    "source.intensity": SOURCE,
    "source.wavelength_um": 3.9,
    "detector.gain": GAIN,
    "mesh.step": STEP,
    "mesh.axis": AXIS,
    "sim.rows": ROWS,
    "sim.columns": COLUMNS,
    "sim.pixel_type": "float64",
    "sim.flame": "dome",
    "sim.radius": RADIUS,
    "sim.flicker": 0,
    "sim.noise": False,
    "sim.rate_hz": 0,
    "input.socket": "pull",
}


def planck(kelvin):
    return 1.191042972e8 / 3.9**5 / np.expm1(14387.768775 / (3.9 * kelvin))


@pytest.fixture
def frames(lab):
    """The first frames; without calibration frames, a passive and an active one."""

    def send(settings, count=2):
        given = {**RIG, "sim.frames": count, "input.endpoint": free_endpoint(), **settings}
        socket = lab.keep(open_socket(zmq.PULL, reconnect_ivl=2))
        socket.connect(given["input.endpoint"])
        simulator = lab.start("sim", *sets(given))
        received = [decode(socket.recv_multipart())[1] for _ in range(count)]
        simulator.wait()
        return np.array(received)

    return send


def traced(distance, rows=ROWS, centre_row=None, row_step=STEP, tilt_deg=0):
    """The dome's passive and active frames, along straight lines from the lens through space."""
    middle = (rows - 1) / 2
    row, column = np.indices((rows, COLUMNS))[..., None]
    tilt = np.arctan(np.tan(np.radians(tilt_deg)) * STEP / row_step)
    upright = ((column - AXIS) * STEP + 1j * (row - middle) * row_step) * np.exp(1j * tilt)
    lens = 0 if centre_row is None else (centre_row - middle) * row_step / np.cos(tilt)
    depth, piece = np.linspace(-RADIUS, RADIUS, 801, retstep=True)
    share = 1 + depth / distance
    x, down = upright.real * share, lens + (upright.imag - lens) * share
    piece = piece * np.hypot(distance, abs(upright - 1j * lens)) / distance

    height = np.clip(1 - (middle + down / row_step) / (rows - 1), 0, 1) if rows > 1 else 0
    squared = (x**2 + depth**2) / (RADIUS * (1 - height**2 / 2)) ** 2
    taken = 0.8 * 15 / 16 / RADIUS * np.maximum(1 - squared, 0) ** 2 * piece
    kelvin = 2000 * (0.6 + 0.4 * np.exp(-(((squared - 0.3) / 0.4) ** 2)))
    glow = GAIN * (planck(kelvin) * taken * np.exp(taken / 2 - taken.cumsum(-1))).sum(-1)
    return np.array([glow, glow + SOURCE * np.exp(-taken.sum(-1))])


@pytest.mark.parametrize(
    "settings, geometry",
    [
        ({}, {}),
        ({"optics.centre_row": 30, "mesh.row_step": 0.08}, {"centre_row": 30, "row_step": 0.08}),
        ({"optics.centre_row": 3, "sim.centre_row": 20}, {"centre_row": 20}),
        ({"optics.centre_row": 2, "mesh.tilt_deg": 6}, {"centre_row": 2, "tilt_deg": 6}),
        ({"sim.rows": 0}, {"rows": 1}),
        ({"sim.distance": 7}, {"distance": 7}),
        ({"sim.distance": 0}, {"distance": 1e9}),
    ],
    ids=str,
)
def test_rays_fan_out_and_climb_from_the_lens(frames, settings, geometry):
    expected = traced(**{"distance": 3, **geometry})
    found = frames({"optics.distance": 3, **settings})
    assert_close(found.reshape(expected.shape), expected, atol=2e-5 * SOURCE)


def test_from_a_lens_the_burner_hides_what_lies_behind_it(frames):
    burner = {"sim.burner_rows": 8, "sim.burner_radius": 0.5, "sim.distance": 2, "mesh.axis": 20}
    # Row 16 is the first that it fills. Its far and near rims lie at 5/4 and 3/4 of the distance.
    for lens, rim in [(-12, 5 / 4), (36, 3 / 4)]:
        glow, lit = frames({**burner, "sim.centre_row": lens})[:, :, 20]
        assert list(lit > glow) == list(np.arange(ROWS) < lens + (16 - lens) / rim)
        seen_from_above = lens < 16
        assert glow[8] > 0 and (glow[12] > 0) == seen_from_above


@pytest.mark.parametrize(
    "settings, deviations",
    [
        ({"optics.blur_px": 1.5}, (1.5, 1.5)),
        ({"optics.blur_px": 1, "sim.blur_px": [2, 0.7], "sim.distance": 4}, (0.7, 2)),
        ({"sim.blur_px": [0, 9], "mesh.orientation": "horizontal"}, (0, 9)),
        ({"sim.blur_px": [2, 1], "sim.rows": 0}, (2,)),
        ({"optics.blur_px": 2, "sim.blur_px": 0}, (0, 0)),
    ],
    ids=str,
)
def test_blur_acts_on_the_light_of_the_source_and_of_the_flame(frames, settings, deviations):
    scene = {"sim.flame": "sooting", "sim.dirt.fringes": 0.2, "sim.calibration_frames": 1}
    scene["inversion.preset"] = "live"  # Settings with optics.blur_px must have some smoothing.
    sharp = frames({**scene, **settings, "sim.blur_px": 0, "optics.blur_px": 0}, 4)
    blurred = gaussian_filter(sharp, (0, *deviations), mode="nearest")
    assert_close(frames({**scene, **settings}, 4), blurred, atol=1e-9)


def test_the_pixels_gains_come_after_the_blur_and_before_the_compression(frames):
    even = {"sim.target": "blackbody", "sim.gain_spread": 0.1, "detector.dark_level": 50}
    light = frames(even) - 50
    assert light.std() / light.mean() == pytest.approx(0.1, rel=0.1)
    found = frames({**even, "sim.blur_px": 2, "sim.compression": 0.03, "sim.full_scale": 650})
    assert_close(found, 50 + light * (1 - 0.03 * light / 600), atol=1e-9)


def test_a_compressing_detector_flattens_its_shot_noise_and_saturates(frames):
    detector = {"sim.compression": 0.2, "detector.saturation": 2000, "sim.flame": "none"}
    noise = {"sim.noise": True, "detector.electrons_per_count": 10, "sim.rows": 400}
    lit = frames({**detector, **noise})[1]
    assert lit.mean() == pytest.approx(900, abs=0.3) and lit.std() == pytest.approx(8, rel=0.03)
    assert (frames({**detector, "sim.exposure": 100})[1] == 2000).all()


def test_a_blackbody_fills_every_frame_and_so_does_darkness(frames):
    rig = {"sim.calibration_frames": 4, "detector.dark_level": 7, "sim.blackbody_k": 1100}
    for settings, counts in [
        ({"sim.target": "blackbody"}, GAIN * planck(1100)),
        ({"sim.target": "blackbody", "sim.gain": 0.3}, 0.3 * planck(1100)),
        ({"sim.target": "dark", "sim.dark_level": 9}, 2),
    ]:
        found = frames({**rig, **settings})
        assert_close(found, np.full((2, ROWS, COLUMNS), 7 + counts), atol=1e-5)


@pytest.mark.parametrize("slant_deg", [5, -20, 85])
def test_the_edge_and_the_rod_have_the_blur_at_right_angles_to_them(frames, slant_deg):
    row, column = np.indices((ROWS, COLUMNS))
    cosine, sine = np.cos(np.radians(slant_deg)), np.sin(np.radians(slant_deg))
    x = (column - 20) * cosine - (row - 11.5) * sine
    blur = np.hypot(1.5 * cosine, 0.8 * sine)
    lens = {"sim.blur_px": [1.5, 0.8], "sim.slant_deg": slant_deg, "sim.step": 0.04}
    passive, active = frames({**lens, "sim.target": "edge"})
    assert not passive.any()
    assert_close(active, SOURCE * ndtr(x / blur), atol=1e-9)
    shadow = ndtr((x + 3.75) / blur) - ndtr((x - 3.75) / blur)
    rod = frames({**lens, "sim.target": "rod", "sim.rod_width": 0.3})[1]
    assert_close(rod, SOURCE * (1 - shadow), atol=1e-9)


def test_ctl_switches_the_target_and_the_calibration_frames_wait_for_the_flame(lab):
    where = {"input.endpoint": free_endpoint()}
    scene = {"sim.target": "dark", "sim.calibration_frames": 1, "sim.rate_hz": 200}
    socket = lab.keep(open_socket(zmq.PULL, reconnect_ivl=2))
    socket.connect(where["input.endpoint"])
    lab.start("sim", *sets({**RIG, **scene, **where}))

    def frame():
        return decode(socket.recv_multipart())

    assert not frame()[1].any()
    for words, reason in [("wall", "edge or rod"), ("rod 5", "KELVIN"), ("blackbody -3", "1 and")]:
        assert reason in abeld("ctl", "target", *words.split(), settings=where, status=2).stderr
    assert "at 950.5 K" in abeld("ctl", "target", "blackbody", 950.5, settings=where).stdout
    assert until(lambda: frame()[1].max()) == pytest.approx(GAIN * planck(950.5))
    abeld("ctl", "target", "flame", settings=where)
    until(lambda: frame()[0]["ndattr"]["regime"] == "reference")


@pytest.mark.parametrize(
    "key, value, words",
    [
        ("sim.blur_px", -1, "between 0 and 100"),
        ("sim.blur_px", [1, 2, 3], "[across, along]"),
        ("sim.distance", 0.5, "inside the simulated flame"),
        ("optics.blur_px", 1, '= "smooth"\n'),
        ("sim.compression", 3, "between 0 and 0.25"),
        ("sim.target", "wall", "blackbody"),
    ],
)
def test_an_impossible_lens_or_target_is_refused(key, value, words):
    settings = {**RIG, "input.endpoint": free_endpoint(), key: value}
    error = abeld("sim", settings=settings, status=2).stderr
    assert key in error and words in error

"""`detector.linearity` is undone once, in frames and calibration images, wherever they are from."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import abeld as package
from support.checks import assert_close
from support.processes import abeld

PAIRS = [[200, 190], [1000, 1000], [2500, 2600], [3500, 3900]]
OTHER = [[0, 0], [2000, 2100], [4000, 4500]]
SHADOW = np.tile(np.exp(-np.linspace(0, 4, 40) ** 2), (2, 1))
DARK, LAMP = 100 + 0 * SHADOW, 3900 + 0 * SHADOW
ACTIVE, PASSIVE = np.rint(3900 - 900 * SHADOW), np.rint(100 + 1200 * SHADOW)
SETTINGS = {"detector.linearity": PAIRS, "detector.saturation": 4095, "output.planes": ["q"]}


def linear(counts, pairs=PAIRS):
    if not pairs:
        return counts
    table = np.array(pairs, float)
    table[[0, -1]] += 100 * (table[[0, -1]] - table[[1, -2]])
    return np.interp(counts, *table.T)


def true_q(pairs=PAIRS):
    active, passive, lamp, dark = (linear(each, pairs) for each in (ACTIVE, PASSIVE, LAMP, DARK))
    return -np.log((active - passive) / (lamp - dark))


def stored_q(name):
    with package.open_results(name) as results:
        return results["q"][:]


@pytest.mark.parametrize("kind", ["u2", "i2", "i4", "f8"])
@pytest.mark.parametrize("has_dark", [True, False])
def test_frames_and_images_are_linearised_beyond_both_ends_of_the_table(kind, has_dark):
    assert linear(LAMP).min() > 4095, "saturation must be judged in counts as read"
    result = package.invert(
        ACTIVE.astype(kind),
        passive=PASSIVE.astype(kind),
        reference=LAMP.astype(kind),
        dark=DARK.astype(kind) if has_dark else None,
        settings={**SETTINGS, "detector.linearity": np.array(PAIRS), "detector.dark_level": 100},
    )
    assert_close(result.planes["q"], true_q(), atol=2e-6)


@pytest.mark.filterwarnings("ignore:the result is flagged edge")
def test_the_gamma_is_undone_first_and_the_gain_map_is_left_alone():
    np.save("gains.npy", 1.25 + 0 * SHADOW)
    sent = np.rint(4095 * np.sqrt(ACTIVE / 4095))
    settings = {"detector.gamma": 2, "source.intensity": 3000, "calibration.gain_map": "gains.npy"}
    result = package.invert(sent.astype("u2"), settings={**SETTINGS, **settings})
    light = linear(sent**2 / 4095) - linear(0)
    assert_close(result.planes["q"], -np.log(light / 3750), atol=2e-6)


def test_what_is_not_counts_is_left_alone():
    with pytest.warns(package.InversionWarning, match="detector.linearity is not used"):
        result = package.invert(SHADOW, quantity="optical_depth", settings=SETTINGS)
    assert_close(result.planes["q"], SHADOW, atol=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_clipping_is_found_in_counts_as_read():
    def flags(top, saturation):
        glow = np.minimum(np.rint(top * SHADOW**0.2), 4095).astype("u2")
        settings = {**SETTINGS, "detector.saturation": saturation}
        return package.invert(glow, quantity="emission", settings=settings).flags

    assert "clipped" in flags(5000, None)
    assert "bad_rays" in flags(5000, 4095)
    assert not {"clipped", "bad_rays"} & {*flags(4000, None), *flags(4000, 4095)}


@pytest.mark.parametrize("text", ["read,linear\n{},{}", "# a note\n{} {}", "{};{},0"])
def test_a_table_of_counts_takes_its_pairs_from_a_file_beside_the_settings(text):
    *head, line = text.split("\n")
    Path("rig").mkdir()
    Path("rig/pairs.csv").write_text("\n".join(head + [line.format(*pair) for pair in PAIRS]))
    Path("rig/rig.toml").write_text('detector = {linearity = "pairs.csv", dark_level = 100}')
    columns = np.c_[np.arange(40), ACTIVE[0], PASSIVE[0], LAMP[0]]
    np.savetxt("in.txt", columns, header="x active passive reference")
    abeld("invert", "in.txt", "-c", "rig/rig.toml", "-o", "q.h5", settings={"output.planes": ["q"]})
    assert_close(stored_q("q.h5").ravel(), true_q()[0], atol=2e-6)


@pytest.mark.parametrize(
    "value, complaint",
    [
        ("[[0, 0], [9, 9], [9, 10]]", "pair 3 ([9, 10]) follows pair 2 ([9, 9])"),
        ("[[0, 5], [9, 5]]", "must rise in both counts, but pair 2"),
        ("[[0, 0], [9, nan]]", "pair 2 ([9, nan])"),
        ("[[1, 2]]", "at least two pairs, but has only pair 1"),
        ("[]", "two or more pairs"),
        ("[[0, 0], [1, 2, 3]]", "item 2"),
        ("absent.csv", "a table file that exists"),
        ("wide.csv", "wide.csv: line 3: it must have 2 values, but has 3"),
        ("falls.csv", "pair 3 ([20, 5]) follows"),
    ],
)
def test_a_bad_table_is_refused(value, complaint):
    Path("wide.csv").write_text("0 0\n5 5\n9 9 9\n")
    Path("falls.csv").write_text("0,1\n10,10\n20,5\n")
    np.save("in.npy", ACTIVE)
    said = abeld("invert", "in.npy", "--set", f"detector.linearity={value}", status=2).stderr
    assert "detector.linearity" in said and complaint in said


def test_a_pickled_inverter_needs_no_table_file():
    np.savetxt("pairs.txt", PAIRS)
    settings = {**SETTINGS, "detector.linearity": Path("pairs.txt")}
    inverter = package.Inverter(reference=LAMP, dark=DARK, settings=settings)
    inverter.feed(PASSIVE, "passive")
    saved = pickle.dumps(inverter)
    Path("pairs.txt").unlink()
    assert_close(pickle.loads(saved)(ACTIVE).planes["q"], true_q(), atol=2e-6)


@pytest.mark.parametrize(
    "before, after, holding",
    [
        (None, PAIRS, {"pairing.mode": "interpolate"}),
        (PAIRS, OTHER, {"averaging.count": 2}),
        (PAIRS, None, {"inversion.lag": 1, "inversion.regularization": "field"}),
    ],
)
def test_what_is_held_outlasts_a_reload_and_replays_without_the_file(lab, before, after, holding):
    def use(pairs):
        np.savetxt("pairs.txt", pairs or [])
        Path("rig.toml").write_text('detector.linearity = "pairs.txt"' if pairs else "")

    def send(*regimes):
        images = {"dark": DARK, "reference": LAMP, "passive": PASSIVE, "active": ACTIVE}
        for regime in regimes:
            camera.send(images[regime][0].astype("u2"), regime)
        daemon.wait_for_messages(camera.frame, waiting=1)

    use(before)
    settings = {"output.planes": ["q"], "detector.saturation": 4095, "record.directory": "night"}
    camera, daemon = lab.rig({**settings, **holding}, config="rig.toml")
    send("dark", "reference", "passive", "active")
    use(after)
    assert daemon.ask("reload")["ok"]
    send("active", "passive")

    live = np.array([q for _, q in daemon.stop_and_receive()])
    assert len(live) == (1 if "averaging.count" in holding else 2)
    assert_close(live, np.broadcast_to(true_q(after)[0], live.shape), atol=2e-6)
    Path("pairs.txt").unlink()
    abeld("replay", "night", "-o", "replayed.h5")
    assert_close(stored_q("replayed.h5"), live, rtol=0)


def test_a_replay_with_other_pairs_recodes_the_passive_frame_of_its_checkpoint(lab):
    camera, daemon = lab.rig({**SETTINGS, "detector.dark_level": 100})
    camera.send(LAMP.astype("u2"), "reference")
    camera.send(PASSIVE.astype("u2"), "passive")
    daemon.wait_for_messages(2)
    daemon.ctl("record", "start", "night")
    camera.send(ACTIVE.astype("u2"), "active")
    daemon.receive()
    daemon.stop()
    for pairs in PAIRS, OTHER:
        abeld("replay", "night", "-o", "replayed.h5", settings={"detector.linearity": pairs})
        assert_close(stored_q("replayed.h5")[0], true_q(pairs), atol=2e-6)

"""Regenerates the tables and pictures of the manual."""

import contextlib
import re
import shutil
import sys
import tempfile
import tomllib

import matplotlib.pyplot as plt
import numpy as np
import zmq
from PIL import Image

from support import fields, flames, lens, measures
from support.dirt import FAMILIES, KINDS, Summary, shared_trials, stand_in_error
from support.flames import AUTO, OTHERS, PHANTOMS, PYABEL, SPLINE, NoisyTrial
from support.manual import command
from support.processes import ROOT, abeld, decode, free_endpoint, open_socket, sets, Process

RIG = ROOT / "config/paper-rig.toml"
PLAIN = {"inversion.method": "quadrature", "inversion.regularization": "none"}
TIKHONOV = {**PLAIN, "inversion.regularization": "tikhonov", "inversion.alpha": "discrepancy"}
RESAMPLED = {**PLAIN, "smoothing.p": 0.99, "smoothing.count": 20}
TREATMENTS = {
    "raw": PLAIN,
    "Tikhonov": TIKHONOV,
    "spline to 20": RESAMPLED,
    "spline to 20, Tikhonov": {**RESAMPLED, **TIKHONOV, "inversion.alpha": 0.01},
    "`spline`, `smooth`": {**AUTO, "inversion.outer_node": "zero"},
}


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def percent(share):
    return f"{100 * share:.1f} %"


def draw_presets():
    k, q = fields.four_flames()[0]
    noisy = fields.noisy(q, 0.03)
    plain = flames.invert(noisy, {"mesh.step": 1 / 128})
    panels = {"true k": k, "no smoothing": plain}
    panels |= {name: fields.invert(noisy, name) for name in ("live", "best")}
    figure, axes = plt.subplots(1, 5, figsize=(9, 3), layout="constrained")
    for panel, (name, image) in zip(axes, {"q, 3 % noise": noisy, **panels}.items()):
        peak = q.max() if image is noisy else k.max()
        panel.imshow(np.hstack([image[:, :0:-1], image]), "inferno", vmin=0, vmax=peak)
        wrong = "" if image is noisy or image is k else f"\nerror {percent(flames.error(image, k))}"
        panel.set(title=name + wrong, xticks=[], yticks=[], ylim=(0, len(k)))
    figure.savefig(ROOT / "docs/images/presets.png", dpi=100, metadata={"Software": None})


def draw_readme():
    """The README's command, on a 12-bit camera's view of a sooting flame before an uneven lamp."""
    q = fields.four_flames()[0][1][::-1]
    q = np.pad(np.hstack([q[:, :0:-1], q]), ((0, 0), (14, 6))) * 0.9 / q.max()
    row, column = np.indices(q.shape)
    lamp = 3000 * np.exp(-((row - 200) ** 2 + (column - 120) ** 2) / 500**2)
    random = np.random.default_rng(0)
    for name, light in ("flame.png", lamp * np.exp(-q)), ("lamp.png", lamp):
        Image.fromarray(random.poisson(light).astype("i4")).save(name)
    abeld(*command("README.md", "invert"))
    shutil.copy("k.png", ROOT / "docs/images/plot.png")


def presets():
    draw_readme()
    draw_presets()
    four, unseen = fields.four_flames(), fields.random_family(fields.UNSEEN_SEED)
    pyabel = np.ravel(list(fields.PYABEL_ERRORS.values()))
    rows = []
    for name, family, rival in (
        ("four flames", four, pyabel),
        ("twelve random", unseen, fields.stand_in_errors(unseen)),
    ):
        for preset in "live", "best":
            scores = fields.scores(family, preset)
            ratios = np.array([score.error for score in scores]) / rival
            covered = np.array([(score.coverage, score.peak_coverage) for score in scores])
            shares = covered[:, 0].mean(), covered[:, 0].min(), covered[:, 1].mean()
            cells = [f"{x:.2f}" for x in (flames.geometric_mean(ratios), ratios.max())]
            rows.append([name, f"`{preset}`", *cells, *(f"{100 * x:.0f} %" for x in shares)])
    lagged = flames.geometric_mean(fields.lag_errors(four) / pyabel.reshape(4, 4)[:, :3])
    harder = flames.geometric_mean(fields.stand_in_errors(four) / pyabel)
    header = ["on", "preset", "error, geometric mean", "worst", "covered", "worst", "at the peaks"]
    return table(header, rows) + (
        f"\nFed to `live` one row at a time with a lag of 16, the four flames give {lagged:.2f} in "
        f"white noise.\nThe NumPy rival has {harder:.2f} of PyAbel's error on them.\n"
    )


def dirt():
    found = {
        (name, preset): Summary(trials(), preset)
        for name, trials in FAMILIES.items()
        for preset in ("live", "best")
    }

    def row(name, show):
        return [name, *map(show, found.values())]

    def cell(error, coverage):
        return f"{error:.2f} ({100 * coverage:.0f} %)"

    rows = [row(kind, lambda s: cell(s.errors[kind], s.coverages[kind])) for kind in KINDS]
    rows += [
        row("all", lambda s: cell(s.error, s.coverage)),
        row("covered, worst frame", lambda s: f"{100 * s.worst_coverage:.0f} %"),
        row("bar over error, largest", lambda s: f"{s.widest:.1f}"),
    ]
    harder = flames.geometric_mean(
        [stand_in_error(trial.view) / trial.pyabel_error for trial in shared_trials()]
    )
    header = ["error (covered)", *(f"{name}, `{preset}`" for name, preset in found)]
    return table(header, rows) + (
        f"\nOn the four flames, the NumPy rival has {harder:.2f} of PyAbel's error.\n"
    )


def bias_factors():
    """What the error bars would be with other multiples of the bias's square."""
    multiples = 0, 0.25, 0.5, 1, 2
    rows = []
    for preset in "live", "best":
        scores = []
        for truth, q in fields.random_family(fields.TUNING_SEED):
            for noisy in fields.trials(q):
                planes = {"output.planes": ["k", "sigma", "uncertainty"]}
                k, sigma, whole = fields.invert(noisy, preset, planes)
                bias = np.maximum(whole**2 - sigma**2, 0)
                bars = [np.sqrt(sigma**2 + multiple * bias) for multiple in multiples]
                scores.append([fields.Score((k, bar), truth) for bar in bars])
        columns = list(zip(*scores))
        for name, show in (
            ("covered", lambda each: f"{100 * np.mean([s.coverage for s in each]):.0f} %"),
            ("worst", lambda each: f"{100 * min(s.coverage for s in each):.0f} %"),
            ("bar over error", lambda each: f"{np.mean([s.width for s in each]):.2f}"),
        ):
            rows.append([f"`{preset}`", name, *map(show, columns)])
    return table(["preset", "", *(f"{multiple:g} c" for multiple in multiples)], rows)


def method_errors():
    def row(method):
        chosen = {"inversion.method": method}
        clean = [flames.clean_error(PHANTOMS["shoulder"], n, chosen) for n in (33, 129)]
        trial = NoisyTrial(PHANTOMS["shoulder"], 0.01)
        noisy = [trial.error({**settings, **chosen}) for settings in (PLAIN, TIKHONOV, AUTO)]
        return [f"`{method}`", *(f"{error:.1e}" for error in clean), *map(percent, noisy)]

    header = ["method", "clean, 33 nodes", "clean, 129", "1 % noise", "with `tikhonov`"]
    methods = ["quadrature", "refined", "derivative", "spline"]
    return table([*header, "with `smooth`"], map(row, methods))


def ratio_table(header, ratios):
    """The last four columns are the noisy ones: given and estimated, at each of two levels."""
    rows = [
        [name, *(f"{x:.2f}" if x >= 0.1 else f"{x:.1g}" for x in ratios[name])] for name in ratios
    ]
    noisy = np.array(list(ratios.values()))[:, -4:]
    summary = [
        f"With the noise {how}, the geometric mean is {flames.geometric_mean(cells):.2f} and the "
        f"worst cell {cells.max():.2f}.\n"
        for how, cells in (("given", noisy[:, :2]), ("estimated", noisy[:, 2:]))
    ]
    noisy_header = ["1 % noise", "10 %", "1 %, estimated", "10 %, estimated"]
    return table(header + noisy_header, rows) + "\n" + "".join(summary)


def noisy_ratios(flame, bests=None):
    trials = [NoisyTrial(flame, share) for share in (0.01, 0.1)]
    bests = bests or [trial.tuned_error() for trial in trials]
    return [
        t.error(AUTO, known) / best for known in (True, False) for t, best in zip(trials, bests)
    ]


def against_pyabel():
    ratios = {
        name: [flames.clean_error(flame, n, SPLINE) / b for n, b in zip((33, 129), PYABEL[name])]
        + noisy_ratios(flame, PYABEL[name][2:])
        for name, flame in PHANTOMS.items()
    }
    return ratio_table(["flame", "clean, 33 nodes", "clean, 129"], ratios)


def other_flames():
    stand_in = [
        NoisyTrial(flame, share).tuned_error() / best
        for name, flame in PHANTOMS.items()
        for share, best in zip((0.01, 0.1), PYABEL[name][2:])
    ]
    unseen = np.array([noisy_ratios(flame)[:2] for flame in flames.random_flames(30, seed=11)])
    return (
        ratio_table(["flame"], {name: noisy_ratios(flame) for name, flame in OTHERS.items()})
        + f"\nOn the four flames above, the stand-in has {flames.geometric_mean(stand_in):.2f} of "
        "PyAbel's error, so it is the harder rival.\nAgainst it, on 30 random flames of one to "
        f"three rings, the geometric mean is {flames.geometric_mean(unseen):.2f}; "
        f"{np.sum(unseen > 1.15)} of {unseen.size}\ncells are above 1.15, and the worst is "
        f"{unseen[:, 0].max():.2f} at 1 % noise and {unseen[:, 1].max():.2f} at 10 %.\n"
    )


def simulate(pairs, settings, *words):
    """Saves frames from `abeld sim`, and returns active less passive."""
    settings = {"input.endpoint": free_endpoint(), "input.socket": "pull", **settings}
    settings |= {"sim.frames": 2 * pairs, "sim.rate_hz": 0, "sim.flicker": 0}
    settings["sim.pixel_type"] = "float64"
    with open_socket(zmq.PULL) as frames, Process("sim", *words, *sets(settings)) as simulator:
        frames.connect(settings["input.endpoint"])
        stack = np.array([decode(frames.recv_multipart())[1] for _ in range(2 * pairs)])
        simulator.wait()
    np.save("passive.npy", stack[::2, None])
    np.save("active.npy", stack[1::2, None])
    return stack[1::2] - stack[::2]


def invert_simulated(settings):
    files = ["--active", "active.npy", "--passive", "passive.npy", "-o", "out.npy"]
    abeld("invert", *files, settings=settings)
    return np.load("out.npy")[:, 0]


def read_noise_for(share, clean):
    """Gives q an rms noise of that share of its peak. The outermost ray misses the flame."""
    return share * np.log(clean[-1] / clean).max() / np.sqrt(np.mean(2 / clean**2))


def temperature_errors():
    rig = {"source.intensity": 20000, "source.wavelength_um": 3.9, "detector.gain": 1.5}
    rig |= {"sim.flame": "shoulder", "sim.radius": 110, "output.planes": ["temperature"]}
    r = np.arange(129) / 110
    truth = 2000 * (0.6 + 0.4 * flames.bell(r * r - 0.3, 0.4))
    judged = PHANTOMS["shoulder"](r) > PHANTOMS["shoulder"](r).max() / 10
    rows = []
    for depth in 0.2, 0.7, 2:
        rig["sim.optical_depth"] = depth
        clean = simulate(2, {**rig, "sim.noise": False})[0]
        exact = abs(invert_simulated({**rig, **SPLINE}) - truth)[:, judged]
        noise = {"detector.read_noise": read_noise_for(0.01, clean)}
        simulate(400, {**rig, **noise})
        noisy = abs(invert_simulated({**rig, **noise, **AUTO}) - truth)[:, judged]
        errors = exact.max(), np.sqrt(np.mean(noisy**2)), np.median(noisy.max(axis=1))
        rows.append([f"{depth:g}", *(f"{error:.2g} K" for error in errors)])
    return table(["optical depth", "clean, worst node", "1 % noise, rms", "worst node"], rows)


def paper_experiment():
    rig = tomllib.loads(RIG.read_text())
    nodes = np.array(rig["mesh"]["nodes"])
    shape, radius = PHANTOMS[rig["sim"]["flame"]], nodes[-1]
    clean = simulate(1, {"sim.noise": False}, "-c", RIG)[0]
    source = clean[-1]  # The outermost ray misses the flame.
    q = np.log(source / clean)
    strength = q[0] / (radius * flames.project(shape, np.zeros(1))[0])

    figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
    panels = {0.01: axes[0], 0.1: axes[1]}
    rows = []
    for share in 0.001, 0.01, 0.03, 0.1, 0.2:
        noise = {"detector.read_noise": read_noise_for(share, clean)}
        simulate(1000, noise, "-c", RIG)
        given = {"mesh.nodes": list(nodes), "source.intensity": source, **noise}
        rows.append([f"{100 * share:g} %"])
        for (name, treatment), style in zip(TREATMENTS.items(), ("o-", "s-", ".-", "x--", "^-")):
            k = invert_simulated({**given, **treatment})
            r = nodes if k.shape[1] == len(nodes) else np.linspace(0, radius, k.shape[1])
            rows[-1].append(percent(flames.error(k, strength * shape(r / radius))))
            if share in panels:
                panels[share].plot(r, k[0], style, lw=1, ms=3, label=name.replace("`", ""))
    fine = np.linspace(0, radius, 200)
    for share, panel in panels.items():
        panel.plot(fine, strength * shape(fine / radius), "k", lw=2, label="truth", zorder=0)
        panel.set(title=f"one simulated frame at {100 * share:g} % noise", xlabel="r (cm)")
    axes[0].set_ylabel("k (1/cm)")
    axes[0].legend(fontsize="small", frameon=False)
    figure.savefig(ROOT / "docs/images/paper-experiment.png", dpi=110, metadata={"Software": None})
    return table(["noise", *TREATMENTS], rows)


def optics():
    random = np.random.default_rng(fields.UNSEEN_SEED)
    unseen = [fields.random_flame(random, kind) for kind in range(6)]

    def score(field, rig, stated):
        k, q = lens.view(field, *rig)
        planes = {"output.planes": ["k", "uncertainty"], "inversion.preset": "best"}
        given = {key: value for key, value in lens.settings(*stated).items() if value}
        found, bar = np.squeeze(flames.invert(q, given | planes))[:, lens.INNER]
        k = k[lens.INNER]
        return flames.error(found, k), (np.abs(found - k) < 2 * bar)[k > 0.05 * k.max()].mean()

    def cell(rig, stated):
        four = np.array([score(field, rig, stated) for field in fields.FLAMES.values()])
        error, covered = np.mean([score(field, rig, stated) for field in unseen], axis=0)
        return (f"{percent(four[:, 0].max())}, {100 * four[:, 1].min():.0f} %; "
                f"{percent(error)}, {100 * covered:.0f} %")

    rows = [["is ideal", cell((), ()), ""]]
    for name, rig in {"blurs by 0.5 px": (None, 0.5), "blurs by 1.5 px": (None, 1.5),
                      "is 20 away": (20, 0), "is 8 away": (8, 0),
                      "is 8 away and blurs by 1.5 px": (8, 1.5)}.items():
        rows.append([name, cell(rig, ()), cell(rig, rig)])
    for stated in 1.2, 1.8:
        rows.append([f"blurs by 1.5 px, stated as {stated}", "", cell((None, 1.5), (None, stated))])
    return table(["the lens", "not stated", "stated"], rows)


def measure_errors():
    def cell(ratios):
        known = np.abs(ratios[~np.isnan(ratios)])
        return f"{np.sqrt(np.mean(known**2)):.2f}, {percent(np.mean(known > 4))}"

    rows = []
    for preset in "live", "best":
        found = measures.errors_over_bars({"inversion.preset": preset})
        rows.append([f"`{preset}`", *map(cell, found.values())])
    return table(["preset", *(f"`{name}`" for name in found)], rows)


TABLES = {
    "methods.md": [presets, dirt, bias_factors, method_errors, against_pyabel, other_flames,
                   temperature_errors, paper_experiment],
    "optics.md": [optics],
    "measures.md": [measure_errors],
}


def main():
    """Arguments, if any, name the tables to make."""
    for name, makers in TABLES.items():
        page = ROOT / "docs" / name
        text = page.read_text()
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for make in makers:
                if sys.argv[1:] and make.__name__ not in sys.argv:
                    continue
                place = rf"(<!-- {make.__name__} -->\n).*?(<!-- end -->)"
                text, found = re.subn(place, rf"\1\n{make()}\n\2", text, flags=re.DOTALL)
                assert found == 1, f"{page} has no place for {make.__name__}"
        page.write_text(text)


if __name__ == "__main__":
    main()

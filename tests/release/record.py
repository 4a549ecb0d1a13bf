"""Write `stored/`. Run this against a checkout of the release, commit aa53483, and no other:

    PYTHONPATH=CHECKOUT python tests/release/record.py [designs] [folder] [api] [commands]

The stored files are what users of that release hold. A test that fails on them is mended in
softmap, not by recording again. Unlike the tests, this script uses the release's private modules.
"""

import contextlib
import io
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import probes
import typer
from probes import CORE, STORED

import softmap
from softmap import Design, cli
from softmap.files import write_constellation
from softmap.fixedpoint import IntegerModel
from softmap.fixedpoint._stimulus import stimulus
from softmap.hdl import _export

BEATS = 200
QAM_SET = "qpsk+qam16+qam64+qam256"
FIRST_PASS = {"detector": "maxlog", "priors": False}
SKEWED = softmap.Modulation.from_points(
    [1 + 1j, -1 + 1j, 0.5 - 1j, -1 - 0.5j, 2, 0.3 + 2j, -2 + 0.2j, -2j], name="skewed"
)

# Saved by the release, with every setting.
SAVED = {
    "dsm8-app": Design("dsm8"),
    "dsm8-pl": Design("dsm8", detector="pl"),
    "dsm3-app": Design("dsm3"),
    **{
        f"{name}-{detector}": Design(name, detector=detector)
        for name, detectors in (
            ("dsm5", ("maxlog", "pl-maxlog", "gaussian")),
            ("cdsm4", ("app", "maxlog", "pl", "pl-maxlog", "gaussian")),
            ("qam16", ("app", "maxlog", "maxlog-bitwise")),
            ("qam64", ("app", "maxlog")),
            ("wifi-qam16", ("app",)),
            ("qam16-sp", ("app",)),
            ("bpsk", ("app",)),
            ("psk8", ("app", "maxlog")),
            ("dvbs2-16apsk", ("app",)),
            ("psm4", ("app", "maxlog", "maxlog-bitwise", "gaussian")),
            ("pruned-psm5", ("app", "maxlog")),
        )
        for detector in detectors
    },
    **{
        f"{name}-{detector}-no-priors": Design(name, detector=detector, priors=False)
        for name, detectors in (
            ("dsm6", ("app", "maxlog", "pl", "pl-maxlog", "gaussian")),
            ("cdsm4", ("app", "pl")),
            ("qam16", ("app", "maxlog")),
            ("qam64", ("app", "maxlog")),
            ("qam256", ("maxlog",)),
            ("qam4096", ("maxlog",)),
            ("wifi-qam64", ("maxlog",)),
            ("psk8", ("app", "maxlog-bitwise")),
            ("dvbs2-32apsk", ("maxlog",)),
        )
        for detector in detectors
    },
    "qpsk-small": Design("qpsk", y_bits=4, inv_n0_bits=4, inv_n0_frac=1, llr_bits=4, **FIRST_PASS),
    "own-points": Design(SKEWED),
    "own-weights": Design("sm:1,0.5j,0.3+0.2j", detector="maxlog"),
    "own-pruning": Design("psm5", prune=0.2),
    "set-qam-maxlog-no-priors": Design(QAM_SET, **FIRST_PASS),
    "set-qam-app": Design("qpsk+qam16+qam64"),
    "set-bpsk-maxlog-no-priors": Design("bpsk+qpsk+wifi-qam16+wifi-qam64", **FIRST_PASS),
    "set-bpsk-app": Design("bpsk+qpsk+qam16"),
    "set-dvbs2-app": Design("dvbs2"),
    "set-dvbs2-maxlog-no-priors": Design("dvbs2", **FIRST_PASS),
    "set-dsm-app": Design("dsm2+dsm4"),
    "fixed-noise-dsm4": Design("dsm4", fixed_noise=True, snr_db=7),
    "fixed-noise-qam16": Design("qam16", fixed_noise=True, snr_db=11, **FIRST_PASS),
    "fixed-noise-psk8": Design("psk8", fixed_noise=True, snr_db=9),
    "direct-lut-qam16": Design("qam16", direct_lut=True, snr_db=12),
    "direct-lut-psk8": Design("psk8", direct_lut=True, snr_db=9, y_bits=5),
    "folded-dsm4": Design("dsm4", fold=4),
    "folded-psk8": Design("psk8", fold=2, stage_depth=3, multipliers="logic"),
    "posterior-dsm4": Design("dsm4", posterior=True),
    "opposite-sign-psk8": Design("psk8", opposite_sign=True),
    "posterior-opposite-sign-qam16": Design("qam16", posterior=True, opposite_sign=True),
    "tuser-qpsk": Design("qpsk", user_bits=5, name="my_core"),
    "narrow-qam16": Design(
        "qam16", y_bits=6, llr_bits=5, prior_bits=4, metric_bits=7, metric_frac=2, table_bits=2
    ),
    "wide-dsm4": Design("dsm4", detector="pl", y_bits=12, llr_bits=11, zero_bound=0.01),
    "mapper-qam16": Design("qam16", block="mapper"),
    "mapper-dsm20": Design("dsm20", block="mapper"),
    "mapper-dvbs2": Design("dvbs2", block="mapper"),
    "soft-mapper-dsm4": Design("dsm4", block="soft-mapper"),
    "soft-mapper-qam16": Design("qam16", block="soft-mapper"),
    "soft-mapper-psk8": Design("psk8", block="soft-mapper"),
}

# As a user would write them: `format = 1`, and the rest left to that format's defaults.
MINIMAL = {
    "dsm8": {"modulation": "dsm8"},
    "dsm4-pl": {"modulation": "dsm4", "detector": "pl", "y_bits": 7},
    "qam16": {"modulation": "qam16"},
    "qam64-maxlog": {"modulation": "qam64", "llr_bits": 6, **FIRST_PASS},
    "psk8": {"modulation": "psk8", "detector": "maxlog"},
    "16apsk": {"modulation": "dvbs2-16apsk", "priors": False},
    "set-qam-maxlog": {"modulation": QAM_SET, **FIRST_PASS},
    "set-qam-app": {"modulation": "qpsk+qam16"},
    "set-dvbs2": {"modulation": "dvbs2", **FIRST_PASS},
}


def store(name, groups):
    """JSON with one line for each entry of each group."""
    blocks = [
        f"{json.dumps(group)}: {{\n"
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(entries.items()))
        + "\n}"
        for group, entries in groups.items()
    ]
    (STORED / f"{name}.json").write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def run(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        status = cli._run(list(arguments))
    assert status == (arguments[0] == "reproduce"), arguments  # one of its claims is missed
    return json.loads(out.getvalue())


def designs():
    files = STORED / "designs"
    shutil.rmtree(files, ignore_errors=True)
    for name, design in SAVED.items():
        design.save(files / f"{name}.toml")
    for name, settings in MINIMAL.items():
        lines = [f"{key} = {json.dumps(value)}\n" for key, value in settings.items()]
        (files / f"minimal-{name}.toml").write_text("".join(["format = 1\n", *lines]))
    run(*probes.arguments("explore"))
    shutil.copy("search/best.toml", files / "explore-best.toml")

    facts, codes = {}, {}
    for path in sorted(files.iterdir()):
        design = Design.load(path)
        model, inputs = IntegerModel(design), stimulus(design, BEATS, 1)
        table = np.hstack([inputs, model.run(inputs)]).T
        # A row for each byte of each field compresses best.
        codes[path.stem] = np.stack([table >> shift & 255 for shift in (0, 8, 16)]).astype("u1")
        assert abs(table).max() < 1 << 23
        interface, fields = probes.interface(design, path.stem)
        facts[path.stem] = {"interface": interface, "fields": probes.brief(fields)}
        if path.stem.startswith("minimal"):
            facts[path.stem]["settings"] = design._settings
    store("designs", facts)
    np.savez_compressed(STORED / "codes.npz", **codes)


def folder():
    shutil.rmtree(CORE, ignore_errors=True)
    usual, _export._VECTORS = _export._VECTORS, 16
    _export.generate(Design("qam16", user_bits=2, **FIRST_PASS), CORE)
    _export._VECTORS = usual
    for ending in ("csv", "mod", "npy"):
        write_constellation(STORED / f"psk8.{ending}", softmap.modulation("psk8"))


def api():
    store("names", {package: probes.names(package) for package in probes.PACKAGES})
    store("results", {name: probes.shape(call()) for name, call in probes.CALLS.items()})


def commands():
    flags = {}
    for name, command in typer.main.get_command(cli._application()).commands.items():
        options = [p for p in command.params if p.param_type_name == "option"]
        words = [(word, p.is_flag) for p in options for word in (*p.opts, *p.secondary_opts)]
        flags[name] = {
            "switches": [word for word, is_switch in words if is_switch],
            "valued": [word for word, is_switch in words if not is_switch],
        }
    store("flags", flags)
    store("keys", {name: probes.shape(run(*probes.arguments(name))) for name in probes.RUNS})


if __name__ == "__main__":
    parts = {part.__name__: part for part in (designs, folder, api, commands)}
    for part in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(Path(scratch)):
            probes.write_samples()
            parts[part]()

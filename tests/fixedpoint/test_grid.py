"""The cores of `pl` on a grid, with fixed and with loadable tables."""

import pickle

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from softmap import Design, Modulation, SoftmapError, demap, modulation
from softmap.fixedpoint import IntegerModel, TableImage, table_image
from softmap.fixedpoint.grid_layout import grid_layout
from softmap.fixedpoint.images import trial_image
from softmap.fixedpoint.loss import core_loss_db, integer_detector, loss_db
from softmap.fixedpoint.stimulus import at_supporting_points, stimulus
from softmap.golden.detect import detect
from softmap.golden.detectors.grid.supporting_points import values_at
from softmap.hdl import estimate_area


def lopsided(bits, seed=0):
    points = np.random.default_rng(seed).uniform(-1, 1, (1 << bits, 2)) @ [1, 1j]
    return Modulation.from_points(points, name=f"lopsided{bits}")


def pl(source, **settings):
    return Design(source, detector="pl", **settings)


def distance_from_float(model, mode, chosen, settings):
    """Return the rms error in nats on samples that the ports hold exactly, in gentle fading."""
    design, rng = model.design, np.random.default_rng(mode)
    inv_n0 = np.round(10 ** (settings["table_snr_db"] / 10) * rng.uniform(0.3, 1, 2000) * 4) / 4
    if design.fixed_noise:
        inv_n0[:] = 10 ** (design.snr_db / 10)
    y = rng.choice(chosen.points, 2000) + rng.normal(size=(2000, 2)) @ [1, 1j] / np.sqrt(2 * inv_n0)
    limit = 2 ** (design.y_bits - 1) - 1
    y = (np.round(y.view(float) * 2**design.y_frac).clip(-limit, limit) / 2**design.y_frac).view(
        complex
    )
    got = integer_detector(model, mode)(y, 1 / inv_n0)
    assert not got[:, chosen.bits :].any()
    wanted = detect(chosen, y, 1 / inv_n0, detector="pl", **settings).clip(-127 / 8, 127 / 8)
    return np.sqrt(np.mean((got[:, : chosen.bits] - wanted) ** 2))


DESIGNS = [
    pl("dvbs2"),
    pl("dvbs2x-256apsk-3/4"),
    pl("qam1024"),
    pl("pam8", opposite_sign=True),
    pl("wifi-qam16+wifi-qam64"),
    pl("pi2-bpsk+psk8+qam256"),
    pl("dsm4+qam16"),
    pl("qam64-mb5+psk8"),
    pl(lopsided(4), grid_cells=20, entry_bits=14),
    pl("qpsk+psk8", loadable=True),
    pl("qpsk+psk8", fixed_noise=True, snr_db=6),
]


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
def test_a_core_follows_the_float_grid_and_loses_little(design, assert_in_range):
    model = IntegerModel(design)
    for mode, chosen in enumerate(design.modes):
        assert distance_from_float(model, mode, chosen, design._detector_settings(mode)) < 0.16
        assert core_loss_db(design, mode, symbols=8000) < 0.05
    assert_in_range(design)


def test_the_loss_is_the_shift_of_snr_that_quadrature_gives():
    normal, weights = np.polynomial.hermite_e.hermegauss(80)

    def doubt(snr_db, scale=1.0):
        mean = 4 * 10 ** (snr_db / 10)
        return weights @ np.logaddexp(0, -scale * (mean + np.sqrt(2 * mean) * normal))

    wanted = -brentq(lambda shift: doubt(shift) - doubt(0, 0.7), -3, 0)
    got = loss_db(modulation("bpsk"), lambda y, n0: (0.7 * 4 * y.real / n0)[:, None], 0)
    assert got == pytest.approx(wanted, rel=0.05)


def test_the_float_grid_is_exact_for_a_straight_line_and_converges_on_app():
    y = np.random.default_rng(0).uniform(-1, 1, (500, 2)) @ [1, 1j]
    got = detect(modulation("qpsk"), y, 0.3, detector="pl")
    np.testing.assert_allclose(got, np.sqrt(8) * y.view(float).reshape(-1, 2) / 0.3, atol=1e-9)
    for chosen in (lopsided(3), modulation("dvbs2-16apsk"), modulation("qam16-mb3.5")):
        exact = detect(chosen, y, 0.1)
        table = {"detector": "pl", "table_snr_db": 10, "fading_weight": 0}
        coarse, fine = (
            abs(detect(chosen, y, 0.1, grid_cells=cells, **table) - exact).max()
            for cells in (31, 127)
        )
        assert fine < coarse / 8 and fine < 0.02


@pytest.mark.parametrize("snr_db", [-300, -40, 80, 300])
def test_the_float_grid_is_finite_at_any_snr(snr_db):
    y = np.array([0.9 + 0.1j, 1e100, -1e-100j])
    assert np.isfinite(demap("psk8", y, snr_db=snr_db, detector="pl")).all()


def test_the_float_grid_refuses_priors():
    with pytest.raises(SoftmapError, match="priors on DSM only"):
        detect(modulation("psk8"), [0.1j], 0.1, [[0, 1, 0]], detector="pl")


def test_a_sign_bit_has_no_favourite_sign():
    design = pl("dvbs2-16apsk")
    model, codes = (
        IntegerModel(design),
        np.maximum(stimulus(design, 2000, 0), 1 - 2 ** (design.y_bits - 1)),
    )
    np.testing.assert_array_equal(model.run(codes * [-1, 1, 1]), model.run(codes) * [1, 1, -1, 1])


def test_each_mode_has_a_table_at_its_own_snr():
    assert [pl("dvbs2", snr_db=13)._mode_snr_db(mode) for mode in range(4)] == [4, 7, 10, 13]
    design = pl("psk8+psk8", table_snr_db="0,15")
    own, other = (core_loss_db(design, mode, 0, symbols=4000) for mode in (0, 1))
    assert own < 0.05 < other


def test_the_exported_tables_hold_the_llr_times_n0():
    design = pl("qpsk", snr_db=3)
    table = IntegerModel(design)._datapath.tables[0]
    assert table.name == "grid_llr0" and "at address k for |i| = (k - 0) / 15;" in table.meaning
    wanted = np.sqrt(8) * np.arange(32) / 15
    np.testing.assert_allclose(
        np.array(table.values) / 2**table.frac, wanted, atol=2.0**-table.frac
    )


def fading_loss_beyond_maxlog(design):
    chosen = design.modulation
    maxlog = loss_db(
        chosen, lambda y, n0: detect(chosen, y, n0, detector="maxlog"), design.snr_db, fading=True
    )
    return core_loss_db(design, fading=True) - maxlog


CLUSTERS = Modulation.from_points([0.09 + 0.87j, 0.63 - 0.99j, 0.71 - 0.93j, 0.46 - 0.65j])


@pytest.mark.parametrize("source", ["psm6", "qam256-mb5.5", CLUSTERS], ids=str)
def test_tables_are_fitted_to_fading_where_exact_ones_would_lose(source):
    design = pl(source, snr_db={"psm6": 13, CLUSTERS: 6}.get(source, 17))
    assert fading_loss_beyond_maxlog(design.replace(fading_weight=0)) > 0.15
    assert fading_loss_beyond_maxlog(design) < 0.15
    assert core_loss_db(design) < 0.05


def test_a_fitted_value_has_the_least_cross_entropy():
    (part,), y, n0, weight = CLUSTERS._components, 0.5 - 0.8j, 0.25, 0.2
    powers = 10 ** (np.arange(-15, 10, 3) / 10)
    shares = np.append(weight * powers * np.exp(-powers) / (powers @ np.exp(-powers)), 1 - weight)
    noises = n0 / np.append(powers, 1)[:, None]
    chances = shares[:, None] * np.exp(-(abs(y - CLUSTERS.points) ** 2) / noises) / noises
    wanted = [
        minimize_scalar(lambda v, s=s: np.sum(chances * np.logaddexp(0, -s * v / noises))).x
        for s in np.array([[1, 1, -1, -1], [1, -1, 1, -1]])
    ]
    got = values_at(part, [np.array([y.real]), np.array([y.imag])], n0, weight)
    np.testing.assert_allclose(got[0], wanted, atol=1e-5)


def test_each_mode_keeps_its_fading_weight_in_the_design_file(tmp_path):
    design = pl("qpsk+psm6")
    design.save(tmp_path / "core.toml")
    low, high = Design.load(tmp_path / "core.toml")._given["fading_weight"]
    assert low == 0 < high and pl("dvbs2").fading_weight == (0,)
    with pytest.raises(SoftmapError, match="each of the 2 modes, not 3"):
        design.replace(fading_weight="0,0,0.1")
    with pytest.raises(SoftmapError, match="fading_weight must be numbers from 0 to 1"):
        design.replace(fading_weight=2)


@pytest.mark.parametrize("source", ["dvbs2-16apsk", "qam64+pam4", lopsided(3)], ids=str)
def test_the_regression_visits_every_supporting_point(source):
    design = pl(source, grid_cells=7, y_bits=10, y_frac=7)
    model = IntegerModel(design)
    codes = at_supporting_points(model, 1, 0)
    for mode, tables in enumerate(grid_layout(design).modes):
        own = codes[codes[:, -1] == mode] if design.modes[1:] else codes
        for part, grid in zip(tables.modulation._components, tables.grids, strict=True):
            y = own[:, ["iq".index(name) for name in part.axis]] / 128
            places = [
                np.round((abs(x) if axis.flips else x) * axis.scale + axis.origin)
                for x, axis in zip(y.T, grid.axes, strict=True)
            ]
            assert len(set(zip(*places, strict=True))) == 8 ** len(part.axis)


def test_a_bitstream_with_other_hardware_options_is_the_same_design():
    built = pl("psk8", fold=2, stage_depth=4, multipliers="logic")
    assert IntegerModel(built).fingerprint == IntegerModel(pl("psk8")).fingerprint


def test_symmetry_saves_memory():
    assert estimate_area(pl("dvbs2x-256apsk-3/4")).bram < estimate_area(pl(lopsided(8))).bram


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["dvbs2x", "atsc3", "dvbc"])
def test_every_standard_constellation_keeps_the_limits(folder, outside_data):
    paths = sorted((outside_data / "standards" / folder).glob("*.csv"))
    assert paths
    for design in map(pl, paths):
        assert core_loss_db(design) < 0.05, design
        assert fading_loss_beyond_maxlog(design) < 0.15, design


LOADABLE = pl("qam64+qpsk", loadable=True)


@pytest.mark.parametrize(
    ("source", "snr_db"),
    [("dvbs2-32apsk", 13), ("wifi-qam64", 20), ("bpsk", -3), ("dsm6", 9), (lopsided(6), 16)],
    ids=str,
)
def test_a_loaded_mode_serves_its_constellation_and_leaves_the_other(
    source, snr_db, assert_in_range
):
    image = table_image(LOADABLE, source, snr_db=snr_db, mode=1)
    before = IntegerModel(LOADABLE)
    after = pickle.loads(pickle.dumps(before.loaded(image)))
    settings = {"table_snr_db": snr_db, "grid_cells": LOADABLE.grid_cells}
    assert distance_from_float(after, 1, modulation(source), settings) < 0.16
    # The weak LLRs of DSM want four fraction bits, and the outputs of this core have three.
    assert image.loss_db < (0.1 if source == "dsm6" else 0.05)
    assert after.fingerprint != before.fingerprint
    codes = stimulus(LOADABLE, 500, 0)
    codes[:, -1] = 0
    np.testing.assert_array_equal(after.run(codes), before.run(codes))
    assert_in_range(LOADABLE, after)


def test_a_large_loadable_core_takes_separable_and_plane_constellations():
    design = pl("qam1024", loadable=True)
    for source in ("qam1024-mb9", "dvbs2x-256apsk-3/4", "psk8"):
        assert table_image(design, source).loss_db < 0.05
    for source in ("wifi-qam1024", lopsided(9)):
        with pytest.raises(SoftmapError, match="more than 8 bits only with bits"):
            table_image(design, source)


def test_loading_a_cores_own_constellation_again_restores_it():
    model, codes = IntegerModel(LOADABLE), stimulus(LOADABLE, 500, 0)
    changed = model.loaded(trial_image(LOADABLE, 0, 1))
    assert (changed.run(codes) != model.run(codes)).any()
    restored = changed.loaded(table_image(LOADABLE, "qam64"))
    np.testing.assert_array_equal(restored.run(codes), model.run(codes))


@pytest.mark.parametrize(
    ("design", "source", "options", "words"),
    [
        (LOADABLE, "qam256", {}, "8 bits, and this core only 6"),
        (LOADABLE.replace(llrs_per_beat=4), "psk8", {}, "packs 6 LLRs"),
        (LOADABLE, "pi2-bpsk", {}, "does not turn odd symbols"),
        (LOADABLE, "qam64", {"snr_db": 60}, "inv_n0 reaches"),
        (LOADABLE, "qpsk", {"snr_db": -35}, "spread wider"),
        (LOADABLE, "qpsk", {"mode": 2}, "mode must be"),
        (LOADABLE, "pam64", {"snr_db": 30}, "would lose"),
        (LOADABLE.replace(y_frac=9, y_bits=10), "qam64", {}, "reach 1.08"),
        (pl("pam4", loadable=True), "qpsk", {}, "real samples"),
        (pl("psk8"), "qpsk", {}, "--loadable"),
    ],
)
def test_a_constellation_that_does_not_suit_the_core_is_refused(design, source, options, words):
    with pytest.raises(SoftmapError, match=words):
        table_image(design, source, **options)


@pytest.mark.parametrize("ending", ["mem", "h"])
def test_the_command_writes_an_image_and_checks_it(ending, cli, tmp_path):
    core, other, path = tmp_path / "a.toml", tmp_path / "b.toml", tmp_path / f"psk8.{ending}"
    LOADABLE.save(core)
    LOADABLE.replace(entry_bits=11).save(other)
    written = cli("tables", core, "psk8", "--snr", 7, "--mode", 1, "-o", path, "--json").json
    image = TableImage.load(path)
    assert (image.mode, image.snr_db, len(image.writes)) == (1, 7, written["writes"])
    np.testing.assert_array_equal(
        image.writes, table_image(LOADABLE, "psk8", snr_db=7, mode=1).writes
    )
    assert cli("tables", core, "--check", path).status == 0
    cli("tables", other, "--check", path).assert_refused("other formats or memories")
    cli("tables", "qam64", "psk8", "-o", path).assert_refused("design file")
    text = path.read_text()
    for damaged, words in (
        (text[:-200], "checksum"),
        (text.replace("format 1", "format 2"), "format 2"),
    ):
        path.write_text(damaged)
        cli("tables", core, "--check", path).assert_refused(words)

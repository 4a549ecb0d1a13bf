import pickle

import numpy as np
import pytest

from softmap import Demapper, Design, SoftmapError


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def test_statistics_count_what_was_clipped_and_saturated():
    demapper = Demapper(Design("dsm2"), "fixed")
    llrs = demapper(
        [0.0, 0.0, 0.0, 50.0], [0.5, 0.5, 0.5, 1e-9], [[0, 0], [0, 0], [0, 0], [np.inf, 0]]
    )
    assert llrs.tolist() == [[0, 0]] * 3 + [[127 / 16] * 2]
    shares = {"y_clipped": 1 / 4, "inv_n0_clipped": 1 / 4, "priors_clipped": 1 / 8}
    assert demapper.statistics == shares | {"llrs_saturated": 1 / 4}


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_sign_and_posterior_options(engine, rng):
    y, priors = rng.normal(size=200), rng.integers(-30, 30, (200, 4)) / 16
    plain = Demapper(Design("dsm4"), engine)(y, 2.0, priors)
    other = Demapper(Design("dsm4", opposite_sign=True, posterior=True), engine)(y, 2.0, -priors)
    np.testing.assert_allclose(other, -(plain + priors), atol=1e-12)


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_modes_per_symbol_equal_each_mode_alone(engine, rng):
    design = Design("qam4+psk8+qam16")
    y, priors = rng.normal(size=(90, 2)) @ [1, 1j], rng.normal(size=(90, 4))
    modes = np.arange(90) % 3
    mixed = Demapper(design, engine)(y, 0.3, priors, modes=modes)
    for mode, bits in enumerate((2, 3, 4)):
        alone = Demapper(design, engine, mode=mode)(y[mode::3], 0.3, priors[mode::3, :bits])
        np.testing.assert_array_equal(mixed[mode::3], np.pad(alone, ((0, 0), (0, 4 - bits))))


@pytest.mark.parametrize("count", [0, 1, 20_000])
def test_rtl_equals_fixed(count, rng):
    y, priors = rng.normal(size=count), 3 * rng.normal(size=(count, 3))
    n0 = rng.uniform(0.05, 1, count)
    with Demapper(Design("dsm3"), "rtl") as rtl:
        fixed = pickle.loads(pickle.dumps(Demapper(Design("dsm3"), "fixed")))
        np.testing.assert_array_equal(rtl(y, n0, priors), fixed(y, n0, priors))


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_a_gain_is_divided_out_and_zero_erases(engine, rng):
    y, h = rng.normal(size=(2, 50, 2)) @ [1, 1j]
    priors, demapper = (
        rng.integers(-9, 9, (50, 4)) / 4,
        Demapper(Design("qam16", posterior=True), engine),
    )
    expected = demapper(y / h, 0.5 / abs(h) ** 2, priors)
    y[7], h[7], expected[7] = np.nan, 0, priors[7]
    np.testing.assert_allclose(demapper(y, 0.5, priors, h=h), expected, atol=1e-9)


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_only_modes_that_alternate_are_turned_back(engine, rng):
    y, modes = rng.normal(size=(40, 2)) @ [1, 1j], rng.integers(0, 2, 40)
    demapper = Demapper(Design("pi2-bpsk+qpsk"), engine)
    upright = np.where((modes == 0) & (np.arange(3, 43) % 2 == 1), -1j * y, y)
    one_by_one = [demapper([x], 1, modes=[mode])[0] for x, mode in zip(upright, modes, strict=True)]
    np.testing.assert_allclose(demapper(y, 1, modes=modes, start=3), one_by_one)


def test_pl_makes_its_tables_at_the_snr_of_the_design(rng):
    y = rng.normal(size=(200, 2)) @ [0.6, 0.6j]
    ours = Demapper(Design("psk8", detector="pl", snr_db=0))(y, 1.0)
    assert abs(ours - Demapper(Design("psk8"))(y, 1.0)).max() < 0.1


def test_refusals():
    with pytest.raises(SoftmapError, match="gain h of symbol 1 is nan"):
        Demapper(Design("qpsk"))([1, 1], 1, h=[1, np.nan])
    with pytest.raises(SoftmapError, match="noise fixed"):
        Demapper(Design("qpsk", fixed_noise=True, snr_db=3))([1], 1, h=2)
    with pytest.raises(SoftmapError, match="takes no priors"):
        Demapper(Design("dsm2", priors=False))([0.1], 1, [[0, 0]])
    with pytest.raises(SoftmapError, match="never converges"):
        Demapper(Design("dsm8", detector="maxlog-bitwise"), "fixed")
    with pytest.raises(SoftmapError, match="not a demapper"):
        Demapper(Design("dsm2", block="mapper"))
    with pytest.raises(SoftmapError, match="modes must be"):
        Demapper(Design("qam4+qam16"))([0.1], 1, modes=[2])

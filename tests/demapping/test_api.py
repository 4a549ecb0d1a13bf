import numpy as np
import pytest

import softmap
from softmap import SoftmapError


def test_qpsk_has_the_closed_form_in_any_shape():
    rng = np.random.default_rng(0)
    y, snr_db = rng.standard_normal((3, 5, 2)) @ [1, 1j], rng.uniform(0, 20, 5)
    closed = np.stack([y.real, y.imag], -1) * np.sqrt(8) * 10 ** (snr_db[:, None] / 10)
    np.testing.assert_allclose(softmap.demap("qpsk", y, snr_db=snr_db), closed, atol=1e-10)
    assert softmap.demap("qpsk", 1j, snr_db=0).shape == (2,)
    assert softmap.demap("qpsk", [], snr_db=0).shape == (0, 2)


def test_sign_and_posterior_options():
    y, priors = [0.3 + 0.1j], np.array([[1.0, -2, 0.5]])
    ours = softmap.demap("psk8", y, snr_db=5, priors=priors)
    theirs = softmap.demap("psk8", y, snr_db=5, priors=-priors, opposite_sign=True, posterior=True)
    np.testing.assert_allclose(theirs, -(ours + priors))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"y": [0, complex(1, np.nan)]}, "sample 1 is NaN"),
        ({"y": [np.inf, 0]}, "sample 0 is inf"),
        ({"y": ["a", "b"]}, "must be numbers"),
        ({"priors": np.zeros((4, 2))}, r"\(2, 4\), not \(4, 2\)"),
        ({"priors": [[0] * 4, [np.nan] * 4]}, "prior of symbol 1 is NaN"),
        ({"snr_db": [1, 2, 3]}, "samples' shape"),
        ({"snr_db": np.nan}, "SNR must be"),
        ({"detector": "max-log"}, "did you mean 'maxlog'"),
        ({"zero_bound": 2}, "zero_bound"),
        ({"dtype": np.int8}, "float32 or float64, not int8"),
        ({"dtype": "nonsense"}, "float32 or float64"),
        ({"out": np.zeros((4, 2))}, r"shape \(2, 4\)"),
        ({"out": np.zeros((4, 2)).T}, "contiguous"),
        ({"out": np.zeros((2, 4)), "dtype": np.float32}, "array of float32"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, cause):
    with pytest.raises(SoftmapError, match=cause):
        softmap.demap("qam16", **({"y": [0, 1], "snr_db": 9} | change))


def nearest_point_llrs(modulation, y, n0):
    distances = abs(y.astype(complex)[:, None] - modulation.points) ** 2
    cube = distances.reshape(len(y), *[2] * modulation.bits)
    least = [
        np.moveaxis(cube, n + 1, 1).reshape(len(y), 2, -1).min(2) for n in range(cube.ndim - 1)
    ]
    return np.stack([d[:, 1] - d[:, 0] for d in least], axis=1) / np.reshape(n0, (-1, 1))


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("qam16", np.complex64),
        ("wifi-qam16", np.complex64),
        ("qam16", np.float32),
        ("pam4", np.complex128),
        ("psk8", np.complex64),
        ("qam16-sp", np.complex64),
        ("qam64", np.complex128),
        ("wifi-qam64", np.complex128),
        *(
            pytest.param(name, np.complex64, marks=pytest.mark.slow)
            for name in ("bpsk", "qpsk", "qam64", "qam256", "wifi-qam1024", "qam4096", "pam256")
        ),
    ],
)
def test_maxlog_without_priors_is_the_search_for_the_nearest_points(name, kind):
    rng, modulation = np.random.default_rng(0), softmap.modulation(name)
    y = rng.standard_normal((203, 2)) @ [1, 1j]
    y[:20] = y[:20].round()
    y[20:40] = np.resize(modulation.points, 20) * np.resize([1, 2, 40], 20)
    y = (y.real if kind is np.float32 else y).astype(kind)
    result = np.float64 if kind is np.complex128 else np.float32
    for snr_db, count in ((12, 203), (rng.uniform(0, 30, 203), 203), (3, 5)):
        llrs = softmap.demap(name, y[:count], snr_db=snr_db, detector="maxlog", dtype=result)
        expected = nearest_point_llrs(modulation, y[:count], 10 ** (-snr_db / 10))
        assert llrs.dtype == result
        np.testing.assert_allclose(llrs, expected, rtol=4 * np.finfo(result).eps, atol=1e-8)


@pytest.mark.parametrize("place", [0, 99, 200_002])
@pytest.mark.parametrize("value", [np.nan, complex(0, np.inf)])
def test_the_closed_form_notices_a_bad_sample_anywhere(place, value):
    y = np.zeros(200_003, np.complex64)
    y[place] = value
    with pytest.raises(SoftmapError, match=f"sample {place} is"):
        softmap.demap("qam16", y, snr_db=9, detector="maxlog", dtype=np.float32)


def test_the_result_can_replace_the_priors():
    rng = np.random.default_rng(0)
    y, priors = rng.standard_normal((2, 50)), 900 * rng.standard_normal((2, 50, 4))
    expected = softmap.demap("qam16", y, snr_db=40, priors=priors, posterior=True)
    result = softmap.demap("qam16", y, snr_db=40, priors=priors, posterior=True, out=priors)
    assert result is priors and np.array_equal(priors, expected)


def test_a_gain_gives_the_llrs_of_the_unequalised_samples():
    rng, points = np.random.default_rng(0), softmap.modulation("psk8").points
    r, h = rng.standard_normal((2, 30, 2)) @ [1, 1j]
    h[3] = 0
    terms = np.exp(-(abs(r[:, None] - h[:, None] * points) ** 2))
    expected = np.log(terms[:, :4].sum(1) / terms[:, 4:].sum(1))
    np.testing.assert_allclose(softmap.demap("psk8", r, h=h, snr_db=0)[:, 0], expected, atol=1e-12)

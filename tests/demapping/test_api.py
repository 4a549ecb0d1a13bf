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
    ],
)
def test_bad_input_is_refused_with_its_cause(change, cause):
    with pytest.raises(SoftmapError, match=cause):
        softmap.demap("qam16", **({"y": [0, 1], "snr_db": 9} | change))

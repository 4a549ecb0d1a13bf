"""The manual's rows for other tools, checked against those tools."""

import komm
import numpy as np
import pytest
from commpy.modulation import PSKModem, QAMModem

from softmap.golden.modulations.modulation import label_bits


@pytest.fixture
def through_softmap(cli, tmp_path):
    """Return a function that follows the manual: labelled points in a file, and all at energy 1."""

    def run(points, labels, y, n0, *options, priors=None):
        rows = [
            f"{label},{x.real!r},{x.imag!r}"
            for label, x in zip(labels, points.tolist(), strict=True)
        ]
        (tmp_path / "points.csv").write_text("\n".join(["label,i,q", *rows]))
        energy = float(np.mean(abs(points) ** 2))
        np.save(tmp_path / "y.npy", y)
        if priors is not None:
            np.save(tmp_path / "priors.npy", priors)
            options += ("--priors", tmp_path / "priors.npy")
        files = (tmp_path / "points.csv", tmp_path / "y.npy", "-o", tmp_path / "llr.npy")
        units = ("--scale", energy**-0.5, "--snr", 10 * np.log10(energy / n0))
        assert cli("demap", *files, *units, *options).status == 0
        return np.load(tmp_path / "llr.npy")

    return run


@pytest.mark.parametrize(
    ("constellation", "labeling"),
    [
        (komm.QAMConstellation(16), komm.ReflectedRectangularLabeling(4)),
        (komm.PSKConstellation(8), komm.NaturalLabeling(3)),
        (komm.PAMConstellation(4), komm.ReflectedLabeling(2)),
    ],
    ids=["qam16", "psk8", "pam4"],
)
def test_komm(through_softmap, constellation, labeling):
    rng, points, bits = np.random.default_rng(0), constellation.matrix[:, 0], labeling.matrix
    is_complex, width = np.iscomplexobj(points), bits.shape[1]
    y = rng.normal(size=(20, 2)) @ [1.5, 1.5j * is_complex or 0]
    priors, noise_power = rng.normal(size=width), 0.8
    odds = np.exp(-bits @ priors)
    posteriors = constellation.posteriors(y, noise_power, odds / odds.sum())
    theirs = labeling.marginalize(posteriors).reshape(-1, width)
    labels, n0 = bits @ (1 << np.arange(width)[::-1]), noise_power * (1 if is_complex else 2)
    ours = through_softmap(points, labels, y, n0, "--posterior", priors=np.tile(priors, (20, 1)))
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


@pytest.mark.parametrize("modem", [QAMModem(16), QAMModem(64), PSKModem(8)], ids=["16", "64", "8"])
def test_commpy(through_softmap, modem):
    width, points = modem.num_bits_symbol, np.asarray(modem.constellation)
    assert np.array_equal(modem.modulate(label_bits(range(len(points)), width).ravel()), points)
    y = np.random.default_rng(0).normal(size=(20, 2)) @ [1.5, 1.5j]
    theirs = modem.demodulate(y, "soft", noise_var=0.8).reshape(-1, width)
    ours = through_softmap(points, range(len(points)), y, 0.8, "--opposite-sign")
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


@pytest.mark.parametrize(
    ("points", "labels", "signs"),
    [
        # The stock QPSK has the pre_diff_code 0, 2, 3, 1, and does not apply it.
        ([-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j], [0, 1, 2, 3], [[1, 1], [1, -1], [-1, 1]]),
        # The stock DQPSK applies its code, 0, 1, 3, 2.
        ([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j], [0, 1, 3, 2], [[-1, -1], [-1, 1], [1, -1]]),
    ],
    ids=["qpsk", "dqpsk"],
)
def test_gnu_radio(through_softmap, points, labels, signs):
    """The signs are those that `calc_soft_dec` of GNU Radio 3.10.5 returned for these samples."""
    y = [0.7071 + 0.7071j, -0.3 + 0.9j, 0.2 - 0.8j]
    ours = through_softmap(np.array(points), labels, y, 0.5, "--opposite-sign")
    assert np.sign(ours).tolist() == signs

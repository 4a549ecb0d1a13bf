"""A bitstream that the first release built must still be taken for the design beside it."""

from pathlib import Path

import pytest

from softmap import Design
from softmap.boards import _protocol as protocol
from softmap.fixedpoint import IntegerModel

DESIGNS = Path(__file__).parents[1] / "release" / "stored" / "designs"
# What that release's bitstreams report, as its own code computed it.
FINGERPRINTS = {
    "dsm8-app": "3d2eb143842aca0d",
    "dsm8-pl": "c7461d77603409b2",
    "dsm6-pl-no-priors": "061f21edabd62cdf",
    "direct-lut-qam16": "78f48ff7318e7488",
    "dvbs2-16apsk-app": "27bd1b2eb5b0e1ae",
    "tuser-qpsk": "dd8b9ab684b74296",
    "mapper-dvbs2": "3848f520c092813a",
    "soft-mapper-dsm4": "ef4e7686d35acee4",
    "fixed-noise-qam16": "cd342c680267ac51",
}


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_the_host_expects_the_released_fingerprint(name):
    model = IntegerModel(Design.load(DESIGNS / f"{name}.toml"))
    assert protocol.short_fingerprint(model.fingerprint).hex() == FINGERPRINTS[name]
    assert protocol.VERSION == 1

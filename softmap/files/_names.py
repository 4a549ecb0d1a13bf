"""Lists what the columns of a table, and the variables of a workspace, may be called."""

import re
from collections.abc import Iterable, Sequence

# In each list the preferred name comes first.
SAMPLE_NAMES = ("y", "samples", "sample", "rx", "iq", "symbols", "points")
GAIN_NAMES = ("h", "channel_gain")
NOISE_NAMES = ("n0", "snr_db")
MODE_NAMES = ("mode", "modes")
LABEL_NAMES = ("label", "labels", "bits")
PROBABILITY_NAMES = ("probability", "probabilities", "prob", "pmf")
PRIOR_NAMES = ("priors", "prior", "llr", "llrs")
PRIOR_COLUMN = re.compile(r"(priors?|llrs?)_?([0-9]{1,3})")
AXIS_NAMES = (("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"))

# A name that holds one of these words looks meaningful, and this option would use it.
_OPTIONS = {
    r"(channel|h)_?(power|pow|mag2|abs2)|h2|csi": "--channel-power",
    r"h|h_?(re|im|real|imag|hat|est)|channel|chan|gain|fading": "--channel-gain",
    r"n0|noise|noisevar|nvar|snr|sinr|snrdb|esn0|ebn0|sigma2?|variance": "--noise",
    r"priors?[0-9]*": "--priors",
    r"modes?|modcod|mcs": "--mode",
    r"phase": "--phase",
}


def spellings(names: Sequence[str]) -> list[tuple[str, ...]]:
    """Return the ways to store a complex quantity: as one column, or as two such as h_re, h_im."""
    pairs = [(f"{name}_{i}", f"{name}_{q}") for name in names for i, q in AXIS_NAMES]
    return [*((name,) for name in names), *pairs]


SAMPLE_COLUMNS = (*AXIS_NAMES, *spellings(SAMPLE_NAMES))
GAIN_COLUMNS = spellings(GAIN_NAMES)
SIDE_NAMES = {*NOISE_NAMES, *MODE_NAMES, *LABEL_NAMES, *PRIOR_NAMES}.union(*GAIN_COLUMNS)
_KNOWN = SIDE_NAMES.union(*SAMPLE_COLUMNS)


def is_known(name: str, others: Iterable[str]) -> bool:
    """Tell whether a name, or one of `others`, marks a row of a table as its header."""
    return name in _KNOWN or name in others or bool(PRIOR_COLUMN.match(name))


def option_for(name: str) -> str | None:
    """Return the option that would use a column of this name, if it looks meaningful."""
    found = (o for words, o in _OPTIONS.items() if re.search(rf"(^|_)({words})(_|$)", name))
    return next(found, None)

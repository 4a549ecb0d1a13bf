"""The settings that `explore` may choose, and the small steps between them."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from softmap.design import Design
from softmap.design.settings import SETTINGS, checked
from softmap.fixedpoint.datapaths import all_datapaths
from softmap.golden.detectors import all_detectors, find_detector
from softmap.support.errors import SoftmapError, unknown


class Choice(NamedTuple):
    """A value for each setting that is searched."""

    detector: str
    y_bits: int
    y_frac: int
    llr_bits: int
    llr_frac: int
    prior_bits: int
    prior_frac: int
    metric_frac: int
    table_bits: int
    metric_bits: int
    zero_bound: float
    grid_cells: int | None  # these two are None unless the LLRs are interpolated on a grid
    entry_bits: int | None

    @classmethod
    def of(cls, design: Design) -> "Choice":
        choice = cls(*(getattr(design, name) for name in cls._fields))
        return choice if design._is_on_grid else choice._replace(grid_cells=None, entry_bits=None)


Changes = dict[str, Any]

_RANGES = {name: s.limits for name, s in SETTINGS.items() if s.kind is int and s.limits}
UNLIMITED = _RANGES["metric_bits"][1]
_FORMATS = ("y", "llr", "prior")
_ZERO_BOUNDS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
_GRID_CELLS = (7, 11, 15, 21, 31, 43, 63, 89, 127, 255, 511)
_GRID_ONLY = ("grid_cells", "entry_bits")
_NOT_ON_GRID = ("metric_frac", "metric_bits", "table_bits", "zero_bound")
_METRIC_WHOLE_BITS = range(3, 8)  # beyond these, metric_bits hardly ever binds
_COARSER, _FINER = 4, 3  # fraction bits by which the first designs differ from the user's


class Space:
    """The designs like `design` within `bounds`, which give a setting one value or several."""

    def __init__(self, design: Design, bounds: Mapping[str, Any]) -> None:
        self._design = design.replace(priors=design.priors)
        self._table_snr_db = design.table_snr_db
        self.allowed: dict[str, list[Any]] = {
            name: list(range(_RANGES[name][0], _RANGES[name][1] + 1))
            for name in Choice._fields
            if name in _RANGES
        }
        self.allowed |= {"detector": _detectors(design), "zero_bound": list(_ZERO_BOUNDS)}
        self.allowed["grid_cells"] = list(_GRID_CELLS)
        if not design.priors:
            self.allowed |= {"prior_bits": [design.prior_bits], "prior_frac": [design.prior_frac]}
        for name, wanted in bounds.items():
            if name not in Choice._fields:
                raise unknown("setting to explore", str(name), Choice._fields)
            values = wanted if isinstance(wanted, range | list | tuple | set) else [wanted]
            if not values:
                raise SoftmapError(f"the bounds of {name} allow no value")
            self.allowed[name] = sorted({checked(name, value) for value in values})
        for name in self.allowed["detector"]:
            self._design.replace(detector=name)  # refuses one that was asked for in vain

    def centre(self, snrs: Mapping[int, float], **settings: Any) -> None:
        """Start from these `settings`, and make the tables of some modes at the SNRs `snrs`."""
        design = self._design = self._design.replace(**settings)
        self._table_snr_db = design.table_snr_db or [
            snrs.get(mode, design._mode_snr_db(mode)) for mode in range(len(design.modes))
        ]

    def design(self, choice: Choice) -> Design:
        tables = {"table_snr_db": self._table_snr_db} if choice.grid_cells else {}
        return self._design.replace(**choice._asdict(), **tables)

    def is_free(self, name: str, choice: Choice) -> bool:
        """Return whether the search may change a setting, and it means something to the core."""
        if name in (_NOT_ON_GRID if choice.grid_cells else _GRID_ONLY):
            return False
        return len(self.allowed[name]) > 1 and (
            name != "zero_bound" or name in find_detector(choice.detector).settings
        )

    def contains(self, choice: Choice) -> bool:
        return all(v is None or v in self.allowed[name] for name, v in choice._asdict().items())

    def changed(self, choice: Choice, changes: Changes) -> Choice:
        """Return the changed choice. Metrics that saturate keep their range if their step moves."""
        if "metric_frac" in changes and choice.metric_bits != UNLIMITED:
            bits = choice.metric_bits + changes["metric_frac"] - choice.metric_frac
            if bits in self.allowed["metric_bits"]:
                choice = choice._replace(metric_bits=bits)
        return choice._replace(**changes)

    def ladder(self, detector: str) -> list[Choice]:
        """Return choices from coarse to fine with all formats in step, each in two ranges."""
        start = self._design.replace(detector=detector)
        usual = Choice.of(start.replace(table_snr_db=self._table_snr_db))
        rungs = []
        for step, wider in itertools.product(range(-_COARSER, _FINER + 1), (0, 1)):
            changes: Changes = {"table_bits": usual.table_bits + step}
            for name in ("y", "llr", "prior", "metric"):
                frac = getattr(usual, f"{name}_frac")
                moved = max(step, -frac)
                changes[f"{name}_frac"] = frac + moved
                if name != "metric":
                    changes[f"{name}_bits"] = getattr(usual, f"{name}_bits") + moved + wider
            if usual.grid_cells and usual.entry_bits:
                changes["grid_cells"] = round(usual.grid_cells * 2 ** (step / 2))
                changes["entry_bits"] = usual.entry_bits + step
            rungs.append(self._nearest(usual._replace(**changes), usual))
        return list(dict.fromkeys(rungs))

    def steps(self, choice: Choice) -> list[list[Changes]]:
        """Return the changes that lead to a neighbour, in groups that touch different settings."""
        groups = [list(_pair_steps(choice, f"{name}_bits", f"{name}_frac")) for name in _FORMATS]
        widths = [*(choice.metric_frac + whole for whole in _METRIC_WHOLE_BITS), UNLIMITED]
        groups.append([{"metric_bits": bits} for bits in widths])
        groups.append(list(_pair_steps(choice, "table_bits", "metric_frac")))
        groups[-1] += [{"table_bits": bits} for bits in range(choice.table_bits - 1)][-2:]
        groups[-1] += [{"table_bits": 0}]
        groups.append([{"zero_bound": bound} for bound in self.allowed["zero_bound"]])
        for name in _GRID_ONLY if choice.grid_cells else ():
            groups.append([{name: getattr(choice, name) + step} for step in (-1, 1)])
        # A list such as 4, 6, 8 has no neighbours one apart, so each step lands on the next value.
        snapped = [[self._snapped(choice, changes) for changes in group] for group in groups]
        return [list({repr(c): c for c in group if c}.values()) for group in snapped]

    def _snapped(self, choice: Choice, changes: Changes) -> Changes:
        result = {}
        for name, value in changes.items():
            now = getattr(choice, name)
            onward = [v for v in self.allowed[name] if (v - now) * (value - now) > 0]
            if onward and self.is_free(name, choice):
                result[name] = _closest(onward, value)
        return result

    def _nearest(self, choice: Choice, usual: Choice) -> Choice:
        """Return the nearest allowed choice, with each format keeping its range where it can."""
        values = choice._asdict()

        def settle(name: str, value: Any) -> None:
            values[name] = _closest(self.allowed[name], value)

        for name in _FORMATS:
            bits, frac = f"{name}_bits", f"{name}_frac"
            whole = values[bits] - values[frac]
            settle(frac, values[frac])
            settle(bits, values[frac] + whole)
            settle(frac, values[bits] - whole)
        settle("metric_bits", usual.metric_bits)
        settle("metric_frac", min(values["metric_frac"], values["metric_bits"] - 1))
        settle("table_bits", values["table_bits"])
        settle("zero_bound", usual.zero_bound)
        for name in _GRID_ONLY if choice.grid_cells else ():
            settle(name, values[name])
        return Choice(**values)


def _closest(values: list[Any], wanted: Any) -> Any:
    return min(values, key=lambda value: abs(value - wanted))


def _pair_steps(choice: Choice, first: str, second: str) -> Iterator[Changes]:
    for a, b in ((-1, -1), (1, 1), (-1, 0), (1, 0), (0, -1), (0, 1)):
        yield {first: getattr(choice, first) + a, second: getattr(choice, second) + b}


def _detectors(design: Design) -> list[str]:
    """Return the detectors that are worth a search and have a core with this design's ports."""

    def is_possible(name: str) -> bool:
        try:
            design.replace(detector=name, priors=design.priors)
        except SoftmapError:
            return False
        return True

    return [
        name
        for name, detector in all_detectors().items()
        if detector.is_searched and name in all_datapaths() and is_possible(name)
    ]

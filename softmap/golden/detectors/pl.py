"""`pl`: straight lines between supporting points of the exact LLR.

On DSM the points follow from the priors, as in Damrath, Hoeher and Forkel, "Piecewise linear
detection for direct superposition modulation", 2017. On any other constellation they lie on a
grid, and there are no priors.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from softmap.support.errors import SoftmapError

from . import Batch, Detector, Fill

if TYPE_CHECKING:
    from softmap.golden.modulations.modulation import Component


def _prepare(
    component: Component,
    *,
    zero_bound: float,
    table_snr_db: float | None = None,
    grid_cells: int | None = None,
    fading_weight: float | None = None,
) -> Fill:
    """Return the detector of one component. Given `grid_cells`, DSM uses the grid as well."""
    if component.is_dsm and grid_cells is None:
        from ._kernels import dsm

        return dsm.by_rule(component, dsm.PL, zero_bound)
    from .grid.sizing import cell_counts, is_enough, needed_fading_weight
    from .grid.supporting_points import sampled_grid

    in_plane = component.axis == "iq"
    snr_db = (3.0 if in_plane else 6.0) * component.bits if table_snr_db is None else table_snr_db
    if grid_cells is None:
        *counts, most = cell_counts(in_plane=in_plane)
        grid_cells = next((cells for cells in counts if is_enough(component, cells, snr_db)), most)
    if fading_weight is None:
        fading_weight = needed_fading_weight(component, snr_db)
    grid = sampled_grid(component, grid_cells, snr_db, fading_weight)

    def fill(batch: Batch) -> None:
        is_repeated = not any(batch.priors.strides)  # one zero stands for absent priors
        if (batch.priors[:1] if is_repeated else batch.priors).any():
            raise SoftmapError("detector pl takes priors on DSM only; use app or maxlog")
        grid.fill(batch.i, batch.q, batch.n0, batch.columns, batch.llrs)

    return fill


DETECTOR = Detector(
    name="pl",
    prepare=_prepare,
    takes_priors=lambda component: component.is_dsm,
    honours_shaping=True,
    settings=("zero_bound", "table_snr_db", "grid_cells", "fading_weight"),
    prior_whole_bits=5,  # the zero bound fires only where priors reach about 16 nats
)

"""EXIT curves, error rates, exploration and the results of the papers."""

from typing import TYPE_CHECKING

from .._lazy import exports as _exports

if TYPE_CHECKING:
    from ._ber import error_rates
    from ._exit import exit_chart
    from ._explore import explore
    from ._optimize import layer_figures, optimize
    from ._papers._reproduce import reproduce
    from ._systems_clipping import clipping_rates
    from ._systems_est import est_rates
    from ._systems_hierarchical import hierarchical_rates

__all__ = [
    "clipping_rates",
    "error_rates",
    "est_rates",
    "exit_chart",
    "explore",
    "hierarchical_rates",
    "layer_figures",
    "optimize",
    "reproduce",
]
__getattr__ = _exports(
    __name__,
    {
        "error_rates": "._ber",
        "exit_chart": "._exit",
        "explore": "._explore",
        "layer_figures": "._optimize",
        "optimize": "._optimize",
        "clipping_rates": "._systems_clipping",
        "est_rates": "._systems_est",
        "hierarchical_rates": "._systems_hierarchical",
        "reproduce": "._papers._reproduce",
    },
)

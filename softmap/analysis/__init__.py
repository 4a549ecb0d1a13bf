"""EXIT curves, error rates, exploration and the results of the papers."""

from typing import TYPE_CHECKING

from .._lazy import exports as _exports

if TYPE_CHECKING:
    from ._ber import ErrorRates, error_rates
    from ._exit import ExitChart, exit_chart

__all__ = ["ErrorRates", "ExitChart", "error_rates", "exit_chart"]
__getattr__ = _exports(
    __name__,
    {
        "ErrorRates": "._ber",
        "ExitChart": "._exit",
        "error_rates": "._ber",
        "exit_chart": "._exit",
    },
)

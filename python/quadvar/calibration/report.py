"""What a calibration found."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from quadvar.arrays import FloatArray
from quadvar.calibration.targets import Target
from quadvar.models.base import Model

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibration:
    """A fitted `model`. `residuals` are fitted less quoted volatilities, and `rmse` their root mean square.

    Both are decimals, without weights; a VIX future counts as its price over 100. `converged` is true only if
    no further step inside the bounds promises a better fit, and `message` says how the search ended.
    """

    model: Model
    rmse: float
    converged: bool
    message: str
    evaluations: int
    residuals: FloatArray = field(repr=False)
    _targets: tuple[Target, ...] = field(repr=False)

    def quotes(self) -> "pd.DataFrame":
        """One row a quote: instrument, expiry, strike, and the quoted and fitted volatilities."""
        import pandas as pd

        tables = [
            pd.DataFrame(
                {
                    "instrument": target.instrument,
                    "expiry": target.expiry,
                    "strike": target.strike,
                    "quoted": target.quoted,
                }
            )
            for target in self._targets
        ]
        table = pd.concat(tables, ignore_index=True)
        return table.assign(fitted=table["quoted"] + self.residuals, residual=self.residuals)

    def by_expiry(self) -> "pd.DataFrame":
        """For each instrument and expiry: the number of quotes, their rmse and the worst error."""
        table = self.quotes()
        table = table.assign(squared=table["residual"] ** 2, size=table["residual"].abs())
        summary = table.groupby(["instrument", "expiry"], sort=False).agg(
            quotes=("size", "size"), rmse=("squared", "mean"), worst=("size", "max")
        )
        return summary.assign(rmse=np.sqrt(summary["rmse"])).reset_index()

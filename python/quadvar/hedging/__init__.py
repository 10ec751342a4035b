"""Hedging studies on real closes or simulated paths.

Take paths from `historical` or `simulated`, and give them to a study. Every study is long the product and
short its hedge, and its money is discounted to the first close.
"""

from quadvar.hedging.option import delta_hedged_option
from quadvar.hedging.paths import HedgePaths, historical, simulated
from quadvar.hedging.strip import swap_against_strip
from quadvar.hedging.study import Study
from quadvar.hedging.timer import timer_in_variance_time
from quadvar.hedging.variance_option import Comparison, option_on_variance

__all__ = [
    "Comparison",
    "HedgePaths",
    "Study",
    "delta_hedged_option",
    "historical",
    "option_on_variance",
    "simulated",
    "swap_against_strip",
    "timer_in_variance_time",
]

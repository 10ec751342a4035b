"""Prices and risk for derivatives on variance and volatility.

Each public name loads its module on first use, so that importing the package is quick.
"""

import importlib
from typing import Any

# The function `risk` shares its name with a subpackage. Loading that now, and unbinding it, stops a later
# import from putting the subpackage in the function's place.
importlib.import_module(f"{__name__}.risk")
del globals()["risk"]

__version__ = "0.1.0"

_NAMES_BY_MODULE = {
    "black": "black_price implied_vol",
    "calibration.default_models": "MarketModel",
    "calibration.fit": "calibrate",
    "calibration.surface_fit": "fit_surface",
    "errors": "AccuracyError InputError QuadvarError",
    "io.book_reader": "read_book",
    "io.chain_reader": "read_chain",
    "io.closes": "read_closes",
    "market.chain": "Chain",
    "market.curve": "Curve",
    "market.dividends": "Dividend",
    "market.fixings": "Fixings",
    "market.market": "Market",
    "market.quotes": "VolQuotes",
    "market.variance_curve": "VarianceCurve",
    "market.vix_index": "vix_index",
    "models.affine": "SVSJ Bates BlackScholes Heston Merton",
    "models.base": "Model",
    "models.cev": "CevVariance",
    "models.fitted": "Fitted",
    "models.hybrid": "HybridCev HybridHeston",
    "models.local_volatility": "LocalVolatility",
    "models.lognormal": "Bergomi LognormalVariance RoughBergomi",
    "models.surface": "Surface",
    "models.three_halves": "StepFunction ThreeHalves",
    "models.two_factor": "DirectVix TwoFactorVariance",
    "pricing.api": "fair_strike price",
    "pricing.book": "Book price_book",
    "pricing.methods": "MonteCarlo",
    "pricing.result": "Result",
    "pricing.simulation": "simulate",
    "products.base": "Product",
    "products.claim": "EuropeanClaim",
    "products.etf": "LeveragedEtfOption",
    "products.european": "EuropeanOption",
    "products.forward_start": "ForwardVarianceOption ForwardVolatilityAgreement VarianceSwaption",
    "products.swaps": "ArithmeticVarianceSwap ConditionalVarianceSwap CorridorVarianceSwap "
    "GammaSwap VarianceSwap VolatilitySwap WeightedVarianceSwap",
    "products.table": "Table",
    "products.timer": "TimerOption",
    "products.timer_family": "BarrierTimer ExchangeTimer ForwardSettledTimer LookbackTimer TimerClaim",
    "products.variance_options": "VarianceOption VolatilityOption",
    "products.vix": "VixFuture VixOption",
    "risk.explain": "explain",
    "risk.history": "historical_shocks value_at_risk",
    "risk.shocks": "Shock",
    "risk.tables": "greeks risk scenarios",
    "risk.totals": "totals",
    "io.report": "write_report",
    "io.shocks_reader": "read_shocks",
    "io.market_file": "read_markets",
    "saving": "from_json load",
}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}
_NAMESPACES = {"analytics": "analytics", "hedging": "hedging", "plot": "io.plots"}

__all__ = sorted([*_HOMES, *_NAMESPACES])


def __getattr__(name: str) -> Any:
    if name in _NAMESPACES:
        return importlib.import_module(f"{__name__}.{_NAMESPACES[name]}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__

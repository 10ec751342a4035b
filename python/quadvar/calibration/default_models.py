"""The models that the command line fits to a chain."""

import importlib
import logging
import re

from quadvar import checks
from quadvar.calibration.fit import calibrate
from quadvar.calibration.report import Calibration
from quadvar.calibration.surface_fit import fit_surface
from quadvar.errors import InputError
from quadvar.market.chain import Chain
from quadvar.market.market import Market
from quadvar.models.affine import Heston
from quadvar.models.base import Model
from quadvar.models.fitted import Fitted
from quadvar.models.surface import Surface
from quadvar.pricing.job import ModelChoice
from quadvar.products.base import Product
from quadvar.products.swaps import VarianceSwap
from quadvar.values import Value, checked

_log = logging.getLogger("quadvar")
_FITTED = "fitted"
_NOT_CALIBRATED = ("Fitted", "LocalVolatility", "Model", "StepFunction", "Surface")


class MarketModel(ModelChoice, Value):
    """Prices that agree with the market: Europeans and plain uncapped variance swaps from `surface`, and
    everything else from `model`."""

    surface: Surface = checked(checks.Instance(Surface))
    model: Model = checked(checks.Instance(Model))

    @staticmethod
    def fit(chain: Chain, market: Market | None = None) -> "MarketModel":
        """Fits a surface, and a Heston model that returns the surface's variance curve exactly."""
        market = market or chain.market()
        surface = _surface(chain, market)
        # Heston is not fitted again once on the curve. It would chase the far put wing, which the curve
        # includes, with a volatility of variance that VIX prices do not bear out.
        heston = _reported(calibrate(Heston, chain, market))
        return MarketModel(surface=surface, model=Fitted(model=heston, curve=surface.variance_curve()))

    def models(self) -> list[Model]:
        return [self.surface, self.model]

    def model_for(self, product: Product) -> Model:
        if type(product) is VarianceSwap:
            replicated = product.cap is None and product.returns == "log" and not product.mean_adjusted
        else:
            replicated = product._family in ("european", "claim")
        return self.surface if replicated else self.model


class VixModel(ModelChoice, Value):
    """A model that has seen only VIX options, which say nothing of the index's spot or skew."""

    model: Model = checked(checks.Instance(Model))

    def models(self) -> list[Model]:
        return [self.model]

    def model_for(self, product: Product) -> Model:
        if product._family != "vix":
            raise InputError(
                "a chain of VIX options prices only a VixFuture or a VixOption: "
                "give the index's chain, and this one as vix_chain (--vix-chain)"
            )
        return self.model


def _surface(chain: Chain, market: Market) -> Surface:
    surface = fit_surface(chain, market)
    for note in surface.notes:
        _log.info("surface: %s", note)
    return surface


def _reported(fit: Calibration) -> Model:
    name = type(fit.model).__name__
    parameters = ", ".join(f"{parameter}={value:.4g}" for parameter, value in fit.model._parameters().items())
    _log.info(
        "%s (%s) fits %d quotes to %.2f vol points", name, parameters, fit.residuals.size, 100 * fit.rmse
    )
    if not fit.converged:
        _log.warning("the fit of %s has not converged: it %s", name, fit.message)
    elif fit.message != "converged":
        _log.info("the fit of %s %s", name, fit.message)
    return fit.model


def on_curve(model: Model, chain: Chain, market: Market | None = None) -> Fitted:
    """The model, time-changed to the variance curve that the chain replicates."""
    return Fitted(model=model, curve=_surface(chain, market or chain.market()).variance_curve())


def _key(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower()).replace("32", "threehalves")


def parse_model_name(name: str, *others: str) -> tuple[type[Model], bool]:
    """The class that a name such as "three-halves" or "fitted-bates" means, and whether it is to be fitted.

    `others` are the names that the caller knows besides.
    """
    package, wanted = importlib.import_module("quadvar"), _key(name).removeprefix(_FITTED)
    known = [
        each
        for each, home in package._HOMES.items()
        if home.startswith("models.") and each not in _NOT_CALIBRATED
    ]
    for each in known:
        if _key(each) == wanted:
            return getattr(package, each), _key(name).startswith(_FITTED)
    spelled = sorted(re.sub(r"(?<=[a-z])(?=[A-Z])", "-", each).lower() for each in known)
    choices = ", ".join([*spelled, "one of these after 'fitted-'", *others])
    raise InputError(f"model={name!r} is not a model to calibrate: use {choices}, or a saved FILE.json")


def model_for_chain(chain: Chain, market: Market, name: str | None) -> Model | ModelChoice:
    """The named model fitted to the chain or, without a name, a `MarketModel`."""
    if chain.on_vix:
        kind, fitted = parse_model_name(name or "svsj")
        if fitted:
            raise InputError(f"model={name!r} needs the index's variance curve: leave out 'fitted-'")
        return VixModel(model=_reported(calibrate(kind, chain)))
    if name is None:
        return MarketModel.fit(chain, market)
    if _key(name) == "surface":
        return _surface(chain, market)
    if _key(name) in ("localvolatility", "localvol"):
        from quadvar.models.local_volatility import LocalVolatility

        return LocalVolatility(surface=_surface(chain, market))
    kind, fitted = parse_model_name(name, "surface", "local-volatility")
    model = _reported(calibrate(kind, chain, market))
    return on_curve(model, chain, market) if fitted else model

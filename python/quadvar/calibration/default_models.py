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
        return MarketModel(surface=surface, model=_on_curve(Heston, chain, market, surface))

    def models(self) -> list[Model]:
        return [self.surface, self.model]

    def model_for(self, product: Product) -> Model:
        if type(product) is VarianceSwap:
            replicated = product.cap is None and product.returns == "log" and not product.mean_adjusted
        else:
            replicated = product._family in ("european", "claim")
        return self.surface if replicated else self.model


def _surface(chain: Chain, market: Market) -> Surface:
    surface = fit_surface(chain, market)
    for note in surface.notes:
        _log.info("surface: %s", note)
    return surface


def _reported(fit: Calibration, name: str) -> Model:
    parameters = ", ".join(f"{parameter}={value:.4g}" for parameter, value in fit.model._parameters().items())
    _log.info("%s (%s) fits %d quotes to %.2f vol points", name, parameters, fit.residuals.size, 100 * fit.rmse)
    if not fit.converged:
        _log.warning("the fit of %s has not converged: it %s", name, fit.message)
    return fit.model


def start_on_curve(kind: type[Model], chain: Chain, market: Market, surface: Surface) -> tuple[Model, list[str]]:
    """The class's plain fit, put on the surface's variance curve, and the parameter to hold from there.

    A time change undoes any common scaling of variance, so one level no longer matters.
    """
    model = calibrate(kind, chain, market).model
    held = [name for name in ("theta", "vol", "v0") if name in model._parameters()][:1]
    return Fitted(model=model, curve=surface.variance_curve()), held


def _on_curve(kind: type[Model], chain: Chain, market: Market, surface: Surface) -> Model:
    start, held = start_on_curve(kind, chain, market, surface)
    if len(held) == len(start._parameters()):
        return start
    return _reported(calibrate(start, chain, market, fixed=held), f"{kind.__name__} on the variance curve")


def _key(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower()).replace("32", "threehalves")


def parse_model_name(name: str) -> tuple[type[Model], bool]:
    """The class that a name such as "three-halves" or "fitted-bates" means, and whether it is to be fitted."""
    package, wanted = importlib.import_module("quadvar"), _key(name).removeprefix(_FITTED)
    known = [each for each, home in package._HOMES.items() if home.startswith("models.") and each not in _NOT_CALIBRATED]
    for each in known:
        if _key(each) == wanted:
            return getattr(package, each), _key(name).startswith(_FITTED)
    spelled = ", ".join(re.sub(r"(?<=[a-z])(?=[A-Z])", "-", each).lower() for each in known)
    raise InputError(
        f"model={name!r} is not known: use {spelled}, one of these after 'fitted-', surface, local-volatility, "
        "or a saved FILE.json"
    )


def model_for_chain(chain: Chain, market: Market, name: str | None) -> Model | ModelChoice:
    """The named model fitted to the chain or, without a name, a `MarketModel`."""
    if name is None:
        return MarketModel.fit(chain, market)
    if _key(name) == "surface":
        return _surface(chain, market)
    if _key(name) in ("localvolatility", "localvol"):
        from quadvar.models.local_volatility import LocalVolatility

        return LocalVolatility(surface=_surface(chain, market))
    kind, on_curve = parse_model_name(name)
    if on_curve:
        return _on_curve(kind, chain, market, _surface(chain, market))
    return _reported(calibrate(kind, chain, market), kind.__name__)

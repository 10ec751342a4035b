from typing import Annotated

import typer

from quadvar.cli import options

_VOLATILITIES = ("at_the_money", "variance_swap", "forward_variance_swap", "gamma_swap", "volatility_swap")


def strikes(
    chain: options.ChainFile,
    as_of: options.AsOf = None,
    rate: options.Rate = None,
    put_wing: Annotated[
        float, typer.Option(metavar="X", help="Multiplies the rise of variance below the lowest strike.")
    ] = 1.0,
    call_wing: Annotated[float, typer.Option(metavar="X", help="The same above the highest strike.")] = 1.0,
    format: options.Format = None,
    output: options.Output = None,
    spot: options.Spot = None,
    expiry: options.Expiry = None,
    underlying: options.Underlying = None,
    calendar: options.Calendar = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    sheet: options.Sheet = None,
) -> None:
    """Give the model-free fair strikes of swaps that start now, for each of a chain's expiries."""
    from quadvar.analytics.term_structure import strike_table
    from quadvar.calibration.surface_fit import fit_surface
    from quadvar.cli import inputs
    from quadvar.cli.output import emit_table
    from quadvar.notes import log

    inputs.protect_inputs(output, chain)
    quotes = inputs.chain_from(
        chain,
        as_of=as_of,
        rate=rate,
        spot=spot,
        expiry=expiry,
        underlying=underlying,
        calendar=calendar,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        sheet=sheet,
    )
    surface = fit_surface(quotes, put_wing=put_wing, call_wing=call_wing)
    for note in surface.notes:
        log.info("%s: %s", chain.name, note)
    formats = {"days": ".1f", "forward": ",.2f", "total_variance": ".6f", "wing_share": ".1%"}
    emit_table(strike_table(quotes, surface), format, output, formats | dict.fromkeys(_VOLATILITIES, ".2%"))

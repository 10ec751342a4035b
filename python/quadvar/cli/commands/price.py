from quadvar.cli import options


def price(
    book: options.BookFile,
    chain: options.Chain = None,
    market: options.Market = None,
    as_of: options.AsOf = None,
    closes: options.Closes = None,
    model: options.Model = None,
    vix_chain: options.VixChain = None,
    format: options.Format = None,
    output: options.Output = None,
    tolerance: options.Tolerance = None,
    paths: options.Paths = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    rate: options.Rate = None,
    spot: options.Spot = None,
    expiry: options.Expiry = None,
    calendar: options.Calendar = None,
    column: options.Column = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    sheet: options.Sheet = None,
) -> None:
    """Value a book of trades, each with its error."""
    from quadvar.cli import inputs
    from quadvar.cli.output import emit_book, machine_format
    from quadvar.pricing.book import price_book

    machine_format(format, output)
    inputs.protect_inputs(output, book, chain, closes, model, vix_chain, *inputs.market_files(market))
    method = inputs.method_from(paths, seed)
    dialect = {"encoding": encoding, "decimal": decimal, "date_order": date_order}
    parts = inputs.book_parts(book, one_underlying=chain is not None, sheet=sheet, **dialect)
    markets, models = inputs.markets_from(
        chain=chain,
        market=market,
        as_of=as_of,
        closes=closes,
        closes_column=column,
        model=model,
        vix_chain=vix_chain,
        rate=rate,
        spot=spot,
        expiry=expiry,
        calendar=calendar,
        **dialect,
    )
    emit_book(
        lambda progress: (
            price_book(
                part, markets, models, method=method, tolerance=tolerance, threads=threads, progress=progress
            )
            for part in parts
        ),
        format,
        output,
    )

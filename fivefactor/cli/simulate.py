"""``fivefactor simulate``: simulate a scenario set, and write it to a file batch by batch."""

from pathlib import Path
from typing import Annotated, cast

from typer import Option

import fivefactor as ff

from ..dynamics import Measure
from ..simulation.sampling import BLOCK, Sampler
from .arguments import Maturities, ModelFile, Overwrite, Scheduler, Workers, parse_numbers
from .cluster import compute_on
from .model_files import read_one_model, warn_if_implausible


def simulate(
    out: Annotated[Path, Option(help="The file to write, ending in .parquet or .csv.")],
    model: ModelFile = None,
    years: Annotated[float, Option(help="The horizon.")] = 50,
    steps_per_year: Annotated[float, Option(help="Dates in a year.")] = 12,
    paths: Annotated[int, Option(help="How many paths.")] = 10_000,
    seed: Annotated[int | None, Option(help="[default: a new one, stored in the file]")] = None,
    measure: Annotated[str, Option(help="P for the real world, Q for pricing.")] = "P",
    sampler: Annotated[str, Option(help="random, antithetic or sobol.")] = "random",
    maturities: Maturities = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a scenario set, with yield curves at any --maturities."""
    capital_market, state = read_one_model(model)
    warn_if_implausible(capital_market, state)
    times = ff.time_grid(years, steps_per_year)

    with compute_on(scheduler, workers) as computing:
        batches = ff.simulate_batches(
            capital_market,
            state,
            times,
            paths,
            seed=seed,
            measure=cast(Measure, measure.upper()),
            sampler=cast(Sampler, sampler.lower()),
            # A worker simulates BLOCK paths at a time, so this is the smallest batch that keeps
            # every worker busy.
            batch_size=BLOCK * computing.workers,
            workers=computing.workers,
            executor=computing.executor,
            progress=computing.progress,
        )
        curve_maturities = parse_numbers("--maturities", maturities)
        ff.write_scenarios(batches, out, maturities=curve_maturities, overwrite=overwrite)
    print(f"Wrote {paths:,} paths on {len(times):,} dates to {out}.")

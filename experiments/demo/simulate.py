"""Writes the demo's tables. Every number in them is simulated here; none is real.

python simulate.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

from operating_models import AbcModel, AbcParameters

YEARS = np.arange(2000, 2021)
FLEETS = {  # share of the catch by season; and peak, left width and right width in cm
    "LL1": ([0.12, 0.05, 0.06, 0.15], (108, 16, 30)),
    "LL2": ([0.08, 0.20, 0.18, 0.06], (88, 10, 22)),
    "PS": ([0.02, 0.04, 0.03, 0.01], (100, 12, 20)),
}
MODEL = AbcModel(
    spawning_season=3,
    recruitment_season=4,
    steepness=0.8,
    natural_mortality=0.3,
    sigma_r=0.3,
    indices=[{"name": "LL1", "sd": 0.18}],
    selectivity={
        fleet: dict(zip(("peak", "left_width", "right_width"), curve, strict=True))
        for fleet, (_, curve) in FLEETS.items()
    },
)


def biology() -> xr.Dataset:
    """A tuna that grows to about 1.1 m and matures near age 5."""
    axes = xr.Dataset(coords={"season": [1, 2, 3, 4], "sex": ["F", "M"], "age": np.arange(15)})
    age = axes["age"] + (axes["season"] - 1) / 4
    longest = xr.DataArray([105.0, 112.0], [axes["sex"]])
    length = (longest * (1 - np.exp(-0.35 * (age + 0.9)))).transpose("season", "sex", "age")
    return xr.Dataset(
        {
            "mean_length": length,
            "sd_length": 0.06 * length,
            "weight": 1.4e-8 * length**3.1,
            "maturity": 1 / (1 + np.exp(-(length - 88) / 3)),
            "relative_mortality": xr.ones_like(length),
        }
    )


def observe(
    model: AbcModel, design: xr.Dataset, truth: AbcParameters, random: np.random.Generator
) -> xr.Dataset:
    """`design`, with its indices and lengths drawn about the model's predictions at `truth`."""
    expected = model.evaluate(design, truth)
    data = design.copy(deep=True)
    for index in model.indices:
        abundance = expected["abundance"].sel(index=index.name).transpose("year", "season")
        trend = index.catchability_trend * (abundance["year"] - abundance["year"][0])
        noise = index.sd * random.standard_normal(abundance.shape)
        values = abundance / abundance.mean() * np.exp(noise) * np.exp(trend)
        data["observed"].loc[{"index": index.name}] = values.values
    measured = [random.multinomial(300, row) for row in expected["predicted_lengths"].values]
    data["length_composition"].values = np.array(measured) / 300
    return data


def blank_observations(stock: xr.Dataset, lengths: np.ndarray, indices: list[str]) -> xr.Dataset:
    """A stock's biology and catch, with room for indices and lengths."""
    fleets = stock["fleet"].values
    design = stock.assign_coords(
        index=indices,
        index_fleet=("index", indices),
        length=lengths,
        length_fleet=fleets,
        selectivity_group=("fleet", fleets),
    )
    shape = design.sizes["year"], design.sizes["season"], len(indices)
    design["observed"] = (("year", "season", "index"), np.ones(shape))
    even = np.full((fleets.size, lengths.size), 1 / lengths.size)
    design["length_composition"] = (("length_fleet", "length"), even)
    return design


def demo_stock(seed: int = 1) -> tuple[xr.Dataset, AbcParameters]:
    """The demo's data, and the truth behind them."""
    random = np.random.default_rng(seed)
    shares = np.array([seasons for seasons, _ in FLEETS.values()]).T
    annual = np.interp(YEARS, [2000, 2010, 2020], [24_000, 38_000, 36_000])
    noise = random.lognormal(0, 0.15, (YEARS.size, *shares.shape))
    stock = biology().assign_coords(year=YEARS, fleet=list(FLEETS))
    stock["catch"] = (("year", "season", "fleet"), (annual[:, None, None] * shares * noise).round())
    truth = AbcParameters(
        r0=11e6,
        initial_depletion=0.68,
        deviations=random.normal(0, 0.3, YEARS.size - 1).tolist(),
        selectivity={fleet: curve for fleet, (_, curve) in FLEETS.items()},
        steepness=0.8,
        natural_mortality=0.3,
        sigma_r=0.3,
    )
    design = blank_observations(stock, np.arange(32.0, 140, 4), ["LL1"])
    return observe(MODEL, design, truth, random), truth


def write_tables(data: xr.Dataset, folder: Path) -> None:
    tables = {
        "catch": {"catch_t": data["catch"]},
        "cpue": {"cpue": data["observed"].rename(index="fleet")},
        "length_composition": {
            "proportion": data["length_composition"].rename(length_fleet="fleet", length="mid_cm")
        },
        "biology": {
            "mean_length_cm": data["mean_length"],
            "sd_length_cm": data["sd_length"],
            "weight_kg": 1000 * data["weight"],
            "maturity": data["maturity"].round(5),
        },
    }
    for name, columns in tables.items():
        table = xr.Dataset(columns).to_dataframe()[list(columns)]
        table.to_csv(folder / f"simulated_{name}.csv", float_format="%.5g", lineterminator="\n")


if __name__ == "__main__":
    write_tables(demo_stock()[0], Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parent))

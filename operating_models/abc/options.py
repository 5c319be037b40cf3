"""The parts of an ABC model's settings."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, model_validator

from mse.core.settings import Settings


def _not_zero(value: Any) -> Any:
    # Python takes 0 for false, which would turn the strictest setting into none at all.
    if value is not False and value == 0:
        raise ValueError("give a number above 0, or false to switch it off")
    return value


Switchable = BeforeValidator(_not_zero)


class Tables(Settings):
    """The input files, relative to the data folder."""

    catch: str = "catch.csv"
    """The table of catches."""
    indices: str = "cpue.csv"
    """The table of indices."""
    lengths: str = "length_composition.csv"
    """The table of length compositions."""
    biology: str = "biology.csv"
    """The table of biology at age."""
    fleets: str | None = None
    """A table of fleets and their selectivity groups."""


class Ss3Fleet(Settings):
    """The fleets of a Stock Synthesis run, by number or name, that make one fleet here."""

    catch: tuple[PositiveInt | str, ...] = Field(min_length=1)
    """Lists the run's fleets, by number or name, whose catches are added."""
    lengths: tuple[PositiveInt | str, ...] | None = None
    """Lists those whose lengths are added, by default the same."""
    index: tuple[PositiveInt | str, ...] = ()
    """Lists those joined into an index of this fleet's name."""
    selectivity_group: str | None = None
    """A name for fleets that share one curve."""


class LengthBins(Settings):
    """Bins of one width, in cm. Fish outside them are left out."""

    lower: float = Field(ge=0)
    """The first edge, in cm."""
    upper: PositiveFloat
    """The last edge, in cm."""
    width: PositiveFloat
    """Each bin's width, in cm."""

    @model_validator(mode="after")
    def _few_enough(self) -> Self:
        if self.upper - self.lower > 1000 * self.width:
            raise ValueError("these are over the limit of 1,000 bins; raise width")
        return self


class ReferenceAges(Settings):
    """Recomputes length at age, taking the run's two growth lengths to be those at these ages."""

    reference_ages: tuple[float, float]
    """Gives the ages of the run's two growth lengths."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not 0 <= self.reference_ages[0] < self.reference_ages[1]:
            raise ValueError("give reference_ages = [younger, older]")
        return self


class Ss3Inputs(Settings):
    """How to take the inputs from a Stock Synthesis run, when the data folder is one."""

    run: str | None = None
    """The run's folder, by default the data folder."""
    fleets: dict[str, Ss3Fleet] = Field(default_factory=dict)
    """Merges the run's fleets under new names."""
    ignored_fleets: tuple[PositiveInt | str, ...] = ()
    """Lists fleets whose catch is left out on purpose."""
    years: tuple[int, int] | None = None
    """The first and last year to use."""
    length_bins: LengthBins | None = None
    """Sets `lower`, `upper` and `width`, in cm, in place of the data file's. Fish outside are
    dropped."""
    length_at_age: Literal["report"] | ReferenceAges = "report"
    """Takes the lengths of the `report`, or recomputes them."""


class RecruitmentPrior(Settings):
    """A lognormal prior on R₀, in fish."""

    median: PositiveFloat | None = None
    """A number of fish, by default that whose MSY is the largest annual catch."""
    log_sd: PositiveFloat = 1.0
    """The SD of its log."""


class DepletionPrior(Settings):
    """A logit-normal prior on SSB/SSB₀ in the first year."""

    median: float = Field(0.5, gt=0, lt=1)
    """The prior's median."""
    logit_sd: PositiveFloat = 1.5
    """The SD of its logit."""


class NormalPrior(Settings):
    """A normal prior, cut off where the parameter would make no sense."""

    mean: PositiveFloat
    """The prior's mean."""
    sd: PositiveFloat
    """The prior's SD."""


class SteepnessPrior(NormalPrior):
    mean: float = Field(gt=0.2, lt=1)
    """The prior's mean."""
    sd: float = Field(gt=0, le=0.5)
    """The prior's SD."""


class Tolerance(Settings):
    """Derives the correlation of h and M from the pairs that agree on depletion at MSY."""

    tolerance: float = Field(0.05, gt=0, lt=1)
    """Derives it from the pairs whose depletion at MSY is within this fraction of that at the
    means."""


class SigmaPrior(Settings):
    """A gamma prior on 1/σr²: its `shape` and `rate`, or σr's `median` and 95% `interval`."""

    shape: PositiveFloat | None = None
    """The gamma's shape."""
    rate: PositiveFloat | None = None
    """The gamma's rate."""
    median: PositiveFloat | None = None
    """The median of σr, given with `interval` instead."""
    interval: tuple[PositiveFloat, PositiveFloat] | None = None
    """A 95% interval of σr. Only the ratio of its ends is matched."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {name for name, value in self if value is not None}
        if given not in ({"shape", "rate"}, {"median", "interval"}):
            raise ValueError("give shape and rate, or else median and interval")
        if self.interval and self.median and not self.interval[0] < self.median < self.interval[1]:
            raise ValueError("give interval = [lower, upper], with the median between the two")
        return self


class DoubleNormal(Settings):
    """A dome-shaped curve."""

    kind: Literal["double-normal"] = "double-normal"
    peak: PositiveFloat | None = None
    """The length of full selection."""
    left_width: PositiveFloat | None = None
    """The distance below it at which selection halves."""
    right_width: PositiveFloat | None = None
    """The same above it."""
    length_log_sd: PositiveFloat = 0.25
    """The log SD of the length."""
    width_log_sd: PositiveFloat = 0.5
    """The log SD of a width."""


class Logistic(Settings):
    """A curve that rises and stays high."""

    kind: Literal["logistic"]
    midpoint: PositiveFloat | None = None
    """The length at 50% selection."""
    width: PositiveFloat | None = None
    """The distance from there to 95%."""
    length_log_sd: PositiveFloat = 0.25
    """The log SD of the length."""
    width_log_sd: PositiveFloat = 0.5
    """The log SD of a width."""


def _with_kind(value: Any) -> Any:
    return {"kind": "double-normal", **value} if isinstance(value, dict) else value


Selectivity = Annotated[
    DoubleNormal | Logistic, Field(discriminator="kind"), BeforeValidator(_with_kind)
]


class Index(Settings):
    """An index to fit. A bare name stands for all the defaults."""

    name: str
    """The index's name in the data."""
    units: Literal["biomass", "numbers"] = "biomass"
    """Whether it measures `biomass` or `numbers`. A run supplies its own."""
    catchability: Literal["seasonal", "constant"] = "seasonal"
    """The `seasonal` or `constant` form of catchability."""
    catchability_trend: float = 0.0
    """The yearly rise in log catchability, which carries on in projections."""
    sd: PositiveFloat | None = None
    """The SD of the log index, by default its scatter about a LOESS curve."""
    weight: float = Field(1.0, ge=0)
    """Multiplies its term in the fit. With 0 it is only simulated."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value


class SampleSize(Settings):
    """The cap as the divergence that sampling alone would seldom pass."""

    sample_size: int = Field(ge=2)
    """Derives it as the divergence that a sample of this many fish seldom passes."""
    probability: float = Field(0.975, ge=0.5, le=0.999)
    """The chance that such a sample stays under it."""
    summed: bool = False
    """Covers the sum over fleets, not the worst fleet alone."""


class Lengths(Settings):
    """How the length compositions count."""

    weight: float = Field(1.0, ge=0)
    """Multiplies their Kullback-Leibler divergence from the model's."""
    cap: Annotated[PositiveFloat | Literal[False] | SampleSize, Switchable] = 0.8
    """The largest divergence of a draw, summed over fleets, or `false`. A run's own fleets default
    to `{ sample_size = 20, summed = true }`."""


class StatusPrior(Settings):
    """A normal prior on a status ratio in one year, or on its mean over a span of years."""

    quantity: Literal["depletion", "ssb_ssbmsy", "f_fmsy"]
    """The ratio: `depletion`, `ssb_ssbmsy` or `f_fmsy`."""
    years: int | tuple[int, int]
    """A year, or a span to average."""
    mean: PositiveFloat
    """The ratio's mean, or on the log scale its median."""
    sd: PositiveFloat
    """The SD on the chosen scale."""
    scale: Literal["natural", "log"] = "natural"
    """Makes it normal on the `natural` or `log` scale."""

    @property
    def span(self) -> tuple[int, int]:
        return self.years if isinstance(self.years, tuple) else (self.years, self.years)


class Sampling(Settings):
    """The length of the chains. A sweep updates each block once."""

    draws: int = Field(1000, ge=8, le=100_000)
    """The number of draws kept."""
    chains: int = Field(4, ge=2, le=256)
    """The number of chains."""
    warmup: int = Field(20_000, ge=100, le=10_000_000)
    """Counts the sweeps discarded from each chain. A sweep updates every parameter once."""
    sweeps: int | None = Field(None, ge=40, le=100_000_000)
    """The length of each chain after that, by default enough to converge."""
    inner_sweeps: int | None = Field(None, ge=2, le=1_000_000)
    """The length of each inner chain of the `cut`, by default enough to forget its start."""

    @model_validator(mode="after")
    def _enough_sweeps(self) -> Self:
        if self.sweeps and self.chains * self.sweeps < self.draws:
            raise ValueError(
                f"{self.chains} chains of {self.sweeps} sweeps cannot give {self.draws} draws; "
                "raise sweeps or lower draws"
            )
        return self

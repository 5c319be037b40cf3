"""The parts of an ABC model's settings."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, model_validator

from mse.core.settings import Settings


def _not_zero_or_true(value: Any) -> Any:
    # Python takes 0 for false, which would turn the strictest setting into none at all.
    if value is True or (value is not False and value == 0):
        raise ValueError("give a number above 0, or false to switch it off")
    return value


Switchable = BeforeValidator(_not_zero_or_true)


class Tables(Settings):
    """The input files, relative to the data folder."""

    catch: str = "catch.csv"
    indices: str = "cpue.csv"
    lengths: str = "length_composition.csv"
    biology: str = "biology.csv"
    fleets: str | None = None


class Ss3Fleet(Settings):
    """The fleets of a Stock Synthesis run, by number or name, that make one fleet here."""

    catch: tuple[PositiveInt | str, ...] = Field(min_length=1)
    lengths: tuple[PositiveInt | str, ...] | None = None
    """By default, those of `catch`, if they have any samples."""
    index: tuple[PositiveInt | str, ...] = ()
    """Joined into one index, which takes this fleet's name."""
    selectivity_group: str | None = None


class LengthBins(Settings):
    """Bins of one width, in cm. Fish outside them are left out."""

    lower: float = Field(ge=0)
    upper: PositiveFloat
    width: PositiveFloat

    @model_validator(mode="after")
    def _few_enough(self) -> Self:
        if self.upper - self.lower > 1000 * self.width:
            raise ValueError("these are over the limit of 1,000 bins; raise width")
        return self


class ReferenceAges(Settings):
    """Recomputes length at age, taking the run's two growth lengths to be those at these ages."""

    reference_ages: tuple[float, float]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not 0 <= self.reference_ages[0] < self.reference_ages[1]:
            raise ValueError("give reference_ages = [younger, older]")
        return self


class Ss3Inputs(Settings):
    """How to take the inputs from a Stock Synthesis run, when the data folder is one."""

    run: str | None = None
    """The run's folder, relative to the data folder. By default, the data folder itself."""
    fleets: dict[str, Ss3Fleet] = Field(default_factory=dict)
    """By default, the run's own."""
    ignored_fleets: tuple[PositiveInt | str, ...] = ()
    """Those whose catch is left out on purpose."""
    years: tuple[int, int] | None = None
    length_bins: LengthBins | None = None
    """By default, the data file's."""
    length_at_age: Literal["report"] | ReferenceAges = "report"


class RecruitmentPrior(Settings):
    """A lognormal prior on R₀, in fish."""

    median: PositiveFloat | None = None
    """By default, the R₀ whose MSY is the largest annual catch."""
    log_sd: PositiveFloat = 1.0


class DepletionPrior(Settings):
    """A logit-normal prior on SSB/SSB₀ in the first year."""

    median: float = Field(0.5, gt=0, lt=1)
    logit_sd: PositiveFloat = 1.5


class NormalPrior(Settings):
    """A normal prior, cut off where the parameter would make no sense."""

    mean: PositiveFloat
    sd: PositiveFloat


class SteepnessPrior(NormalPrior):
    mean: float = Field(gt=0.2, lt=1)
    sd: float = Field(gt=0, le=0.5)


class Tolerance(Settings):
    """Derives the correlation of h and M from the pairs that agree on depletion at MSY."""

    tolerance: float = Field(0.05, gt=0, lt=1)
    """Relative to that depletion at the priors' means."""


class SigmaPrior(Settings):
    """A gamma prior on 1/σr²: its `shape` and `rate`, or σr's `median` and 95% `interval`."""

    shape: PositiveFloat | None = None
    rate: PositiveFloat | None = None
    median: PositiveFloat | None = None
    interval: tuple[PositiveFloat, PositiveFloat] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {name for name, value in self if value is not None}
        if given not in ({"shape", "rate"}, {"median", "interval"}):
            raise ValueError("give shape and rate, or else median and interval")
        if self.interval and self.median and not self.interval[0] < self.median < self.interval[1]:
            raise ValueError("give interval = [lower, upper], with the median between the two")
        return self


class DoubleNormal(Settings):
    """The medians, in cm, and log SDs of lognormal priors on a dome-shaped curve.

    Medians left out are read off the fleet's lengths.
    """

    kind: Literal["double-normal"] = "double-normal"
    peak: PositiveFloat | None = None
    left_width: PositiveFloat | None = None
    right_width: PositiveFloat | None = None
    length_log_sd: PositiveFloat = 0.25
    width_log_sd: PositiveFloat = 0.5


class Logistic(Settings):
    """The same for a curve that rises from 50% at `midpoint` to 95% a `width` later."""

    kind: Literal["logistic"]
    midpoint: PositiveFloat | None = None
    width: PositiveFloat | None = None
    length_log_sd: PositiveFloat = 0.25
    width_log_sd: PositiveFloat = 0.5


def _with_kind(value: Any) -> Any:
    return {"kind": "double-normal", **value} if isinstance(value, dict) else value


Selectivity = Annotated[
    DoubleNormal | Logistic, Field(discriminator="kind"), BeforeValidator(_with_kind)
]


class Index(Settings):
    """An index to fit. A bare name stands for all the defaults."""

    name: str
    units: Literal["biomass", "numbers"] = "biomass"
    """Left out, they are the run's own where the data come from a run."""
    catchability: Literal["seasonal", "constant"] = "seasonal"
    catchability_trend: float = 0.0
    """The yearly rise in log catchability, which carries on in projections."""
    sd: PositiveFloat | None = None
    """Of the log index. By default, the scatter about a LOESS curve."""
    weight: float = Field(1.0, ge=0)
    """Multiplies its term. With 0 it is not fitted, but is still simulated for procedures."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value


class SampleSize(Settings):
    """The cap as the divergence that sampling alone would seldom pass."""

    sample_size: int = Field(ge=2)
    """The effective number of fish in a fleet's pooled lengths."""
    probability: float = Field(0.975, ge=0.5, le=0.999)
    summed: bool = False
    """If true, for the sum over fleets. The paper's is for one fleet, though it caps the sum."""


class Lengths(Settings):
    """How the length compositions count."""

    weight: float = Field(1.0, ge=0)
    """Multiplies the KL divergence in the target."""
    cap: Annotated[PositiveFloat | Literal[False] | SampleSize, Switchable] = 0.8
    """No draw's KL divergence, summed over fleets, may reach this."""


class StatusPrior(Settings):
    """A normal prior on a status ratio in one year, or on its mean over a span of years."""

    quantity: Literal["depletion", "ssb_ssbmsy", "f_fmsy"]
    years: int | tuple[int, int]
    mean: PositiveFloat
    """On the log scale, this is the median of the ratio, not its logarithm."""
    sd: PositiveFloat
    scale: Literal["natural", "log"] = "natural"

    @property
    def span(self) -> tuple[int, int]:
        return self.years if isinstance(self.years, tuple) else (self.years, self.years)


class Sampling(Settings):
    """The length of the chains. A sweep updates each block once."""

    draws: int = Field(1000, ge=8, le=100_000)
    """Draws in the operating model."""
    chains: int = Field(4, ge=2, le=256)
    warmup: int = Field(20_000, ge=100, le=10_000_000)
    sweeps: int | None = Field(None, ge=40, le=100_000_000)
    """In each chain, after the warm-up. By default, as many as it takes to converge."""
    inner_sweeps: int | None = Field(None, ge=2, le=1_000_000)
    """In each inner chain of the cut. By default, as many as it takes to forget its start."""

    @model_validator(mode="after")
    def _enough_sweeps(self) -> Self:
        if self.sweeps and self.chains * self.sweeps < self.draws:
            raise ValueError(
                f"{self.chains} chains of {self.sweeps} sweeps cannot give {self.draws} draws; "
                "raise sweeps or lower draws"
            )
        return self

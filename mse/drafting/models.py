"""The operating models of a drafted study: the assessment itself, and the robustness set."""

from typing import Any

from mse.drafting.assessment import Assessment
from mse.drafting.text import comment, figure, keys, review, table

REFERENCE = "reference"


def grid_model(assessment: Assessment, path: str) -> list[str]:
    settings, count = assessment.settings, len(assessment.runs)
    about = "The operating model: the truth against which procedures are tested."
    lines = table("operating_models", REFERENCE, about=about) + keys(kind="grid")
    if count > 1:
        lines += review(f"the {count} runs count equally. The key weights changes that.")
    lines += keys(
        runs=path,
        skip_broken=settings.skip_broken or None,
        accept_mismatch=settings.accept_mismatch or None,
        calendar=settings.calendar.model_dump() if settings.calendar else None,
    )
    proxies = sorted(set(filter(None, assessment.data["msy_proxy"].values.tolist())))
    lines += comment(
        "SSBmsy, Fmsy and MSY are the assessment's own"
        + f", which are a proxy ({'; '.join(proxies)})" * bool(proxies)
        + '. "projection" recomputes them for the future\'s shares of the catch.'
    )
    lines += [line for text in other_status(assessment) for line in review(text)]
    lines += keys(reference_points="assessment")
    if settings.starting_states > 1:
        lines += review("each run starts from this many states, spread by its own error in SSB.")
        lines += keys(starting_states=settings.starting_states)
    elif count == 1:
        lines += review(
            "today's status is taken as certain. To spread it, run the assessment with a Hessian "
            "and keep covar.sso, or use a grid."
        )
    if not assessment.indices:
        lines += review("the assessment has no recent index that can be simulated.")
        return lines + keys(indices=[]) + future(assessment, has_indices=False)
    which = "the fitted indices that are still running, with seasonal ones joined."
    if not assessment.indices_are_running:
        which = "no fitted index is still running. This assumes that the last to stop resume."
    lines += table("operating_models", REFERENCE, "indices")
    lines += review(f"{which} Keep only those that will go on being produced.")
    return lines + keys(assessment.indices) + future(assessment, has_indices=True)


def other_status(assessment: Assessment) -> list[str]:
    """A warning, if the projection's reference points put the stock in another Kobe quadrant.

    A run gives none once a study has chosen, and here the choice is the draft's.
    """
    own, other = assessment.kobe_point(), assessment.kobe_point("other_")
    crosses = any((a > 1) != (b > 1) for a, b in zip(own, other, strict=True))
    if not (crosses and assessment.model.dataset.attrs["reference_points_differ"]):
        return []
    msy = float(assessment.model.dataset["other_msy"].median())
    return [
        "If the fleets keep their shares of the catch in {}-{}, ".format(*assessment.recent_years)
        + f"MSY is {figure(msy):,} t, SSB/SSBmsy {other[0]:.2f} and F/Fmsy {other[1]:.2f}. By the "
        f"assessment's reference points, which the draft uses, they are "
        f"{figure(assessment.msy):,} t, {own[0]:.2f} and {own[1]:.2f}. Review reference_points and "
        "future.share_years."
    ]


def future(assessment: Assessment, has_indices: bool) -> list[str]:
    lines = table("operating_models", REFERENCE, "future")
    lines += review("fleets keep their shares of these years' catch.")
    lines += keys(share_years=assessment.recent_years)
    if has_indices:
        lines += review(
            "new index values have at least this error; a fit's residuals understate it."
        )
        lines += keys(index_sd_floor=0.2, index_autocorrelation_floor=0)
    return lines


def robustness_set(first_year: int, has_indices: bool) -> list[str]:
    failure = {"years": [first_year, first_year + 4], "factor": 0.5}
    trials: dict[str, tuple[str, dict[str, Any]]] = {
        "recruitment-failure": (
            "Five years of half the recruits.",
            {"recruitment_failure": failure},
        ),
        "lower-recruitment": ("About 10% fewer recruits, for good.", {"recruitment_mean": -0.1}),
        "overcatch": (
            "Catches are 10% over the TAC, and the excess is not reported.",
            {"overcatch": 0.1, "overcatch_reported": False},
        ),
    }
    if has_indices:
        trials["catchability-creep"] = (
            "Fishing gets 1% more efficient each year.",
            {"catchability_creep": 0.01},
        )
        trials["hyperstability"] = "The indices move less than the stock.", {"hyperstability": 0.7}
    lines = review(
        "the robustness set. Tuned procedures are run on these unchanged. They are usual trials "
        "of usual sizes: add what worries you about this stock."
    )
    for name, (about, changes) in trials.items():
        lines += table("operating_models", name, about=about) + keys(inherits=REFERENCE)
        lines += [f"future.{line}" for line in keys(changes)]
    return ["", *lines]

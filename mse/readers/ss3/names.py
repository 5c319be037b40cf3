"""The headings of Report.sso, and what its labels and columns have been called over time."""

import re

# From 3.30.16 a heading is known by its `report:N`. These are the older ones, and the
# tables that have no number of their own.
HEADINGS = """
    DEFINITIONS LIKELIHOOD Input_Variance_Adjustment Parm_devs_detail PARAMETERS
    DERIVED_QUANTITIES MGparm_By_Year_after_adjustments selparm(Size)_By_Year_after_adjustments
    selparm(Age)_By_Year_after_adjustments MORPH_INDEXING SIZEFREQ_TRANSLATION MOVEMENT
    EXPLOITATION CATCH TIME_SERIES SPR_SERIES Kobe_Plot SPAWN_RECRUIT Full_Spawn_Recr_Curve
    INDEX_1 INDEX_2 INDEX_3 DISCARD_SPECIFICATION DISCARD_OUTPUT MEAN_BODY_WT_OUTPUT
    FIT_LEN_COMPS Length_Comp_Fit_Summary FIT_AGE_COMPS Age_Comp_Fit_Summary FIT_SIZE_COMPS
    OVERALL_COMPS LEN_SELEX AGE_SELEX maximum_ASEL2 ENVIRONMENTAL_DATA TAG_Recapture
    NUMBERS_AT_AGE BIOMASS_AT_AGE NUMBERS_AT_LENGTH BIOMASS_AT_LENGTH F_AT_AGE CATCH_AT_AGE
    DISCARD_AT_AGE BIOLOGY Natural_Mortality Natural_Mortality_Bmark Natural_Mortality_endyr
    AGE_SPECIFIC_K Growth_Parameters Seas_Effects Biology_at_age_in_endyr MEAN_BODY_WT(Begin)
    MEAN_BODY_WT(begin) MEAN_SIZE_TIMESERIES AGE_LENGTH_KEY AGE_AGE_KEY SELEX_database
    SPR/YPR_Profile GLOBAL_MSY Dynamic_Bzero NUMBERS_AT_AGE_Annual_1 NUMBERS_AT_AGE_Annual_2
    Z_AT_AGE_Annual_1 Z_AT_AGE_Annual_2
""".split()  # noqa: SIM905
# Headings that run on without a space, such as Biology_at_age_in_endyr_with_CV=f(LAA).
RUN_ON_HEADINGS = ("Biology_at_age_in_endyr", "SPR_series", "RECRUITMENT_DIST")

_COLUMNS = {
    "gender": "sex",
    "submorph": "platoon",
    "year": "yr",
    "age": "int_age",
    "gpattern": "gp",
    "name": "fleet_name",
    "yr.s": "time",
    "yr.frac": "time",
    "supr_per": "suprper",
    "kill_bio": "dead_bio",
    "kill_num": "dead_num",
}
_LABELS = {
    "SSB_Unfished": "SSB_unfished",
    "SSB_SPRtgt": "SSB_SPR",
    "annF_SPRtgt": "annF_SPR",
    "Dead_Catch_SPRtgt": "Dead_Catch_SPR",
}
_PREFIXES = {"SPB": "SSB", "Fstd": "annF", "TotYield": "Dead_Catch"}


def heading_key(word: str) -> str:
    """What a section is looked up by."""
    key = word.casefold().rstrip(":")
    key = re.sub(r"^(biology_at_age_in_endyr|spr_series).*", r"\1", key)
    key = re.sub(r"^recruitment_dist_benchmark.*", "recruitment_dist_bmark", key)
    return re.sub(r"^recruitment_dist_forecast.*", "recruitment_dist_endyr", key)


def column_names(header: list[str]) -> list[str]:
    """The newer names, in lower case. A name that is repeated gains `.1`, `.2`."""
    names = [word.casefold() for word in header]
    renamed = dict(_COLUMNS)
    if "age_beg" not in names:  # only the biology table's age was renamed
        del renamed["age"]
    seen: dict[str, int] = {}
    for position, name in enumerate(names):
        name = renamed.get(name, name)
        seen[name] = seen.get(name, -1) + 1
        names[position] = f"{name}.{seen[name]}" if seen[name] else name
    return names


def label(word: str) -> str:
    """The newer label of a derived quantity."""
    prefix, mark, rest = word.partition("_")
    if prefix in _PREFIXES:
        word = _PREFIXES[prefix] + mark + rest
    return _LABELS.get(word, word)

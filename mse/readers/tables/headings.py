"""What the columns of an assessment's table hold, judged by their headings."""

import re
from collections.abc import Sequence

from mse.readers.tables.numerals import MISSING, readings
from mse.readers.tables.table import NOTES, ROW_NAMES, Table, fold

_CV = {"cv", "cvs"}
_SD = {"se", "sd", "logse", "logsd", "selog", "sdlog", "stderr", "stdev", "stddev", "std", "sigma"}
_SD |= {"err", "error", "deviation"}
_OTHER_SPREAD = {"var", "variance", "ci", "lci", "uci", "lcl", "ucl", "lower", "upper", "lwr"}
_OTHER_SPREAD |= {"upr", "stdevfac"}
_FILLERS = {"log", "ln", "standard", "of"}
_ANNOTATIONS = NOTES | {"unit", "units"}
_ANNOTATIONS |= {"flag", "fitted", "use", "used", "month", "effort", "hooks", "samples", "nobs"}
_EFFORT_UNITS = {"days", "hours", "trips", "sets", "hauls", "tows", "boats", "vessels", "kwdays"}
_EFFORT_FILLERS = {"n", "no", "number", "of", "fishing", "fished", "at", "sea", "total", "kw"}
_CODE_WORDS = {"area", "region", "zone", "division", "code", "id", "stock", "species", "sex"}
_WRITTEN_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}([ T].*)?|\d{4}[-/]\d{2,4}")
_CATCH_WORDS = {"catch", "catches", "landings", "yield", "removals", "discards", "tac"}
_INDEX_WORDS = {"cpue", "index", "survey"}


def heading(table: Table, key: str) -> str:
    return table.columns[key].headings[0]


def words(text: str) -> list[str]:
    """`surveyCV_2` is survey, cv and 2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def is_catch(key: str) -> bool:
    return bool(_CATCH_WORDS & set(words(key))) and not is_index(key)


def is_index(key: str) -> bool:
    return bool({*_INDEX_WORDS, "per", "rate"} & set(words(key)))


def suggests_index(key: str) -> bool:
    """Whether a heading speaks for an index, where the values leave a doubt."""
    return is_index(key) or "/" in key or bool(re.search("pue|^obsi|^(obs|bt)$", fold(key)))


def is_effort(key: str) -> bool:
    parts = set(words(key))
    if fold(key) == "obse" or ({"effort", "hooks"} & parts and not suggests_index(key)):
        return True
    return bool(parts & _EFFORT_UNITS) and parts <= _EFFORT_UNITS | _EFFORT_FILLERS


def suggests_code(key: str) -> bool:
    return bool(words(key)) and words(key)[-1] in _CODE_WORDS


def is_text(table: Table, key: str) -> bool:
    """Whether a column holds names or written dates. Mistyped numbers are neither."""
    texts = {text.casefold() for text in table.texts(key)} - MISSING
    return (
        bool(texts)
        and all(
            text[0].isalpha() or not re.search(r"\d", text) or _WRITTEN_DATE.fullmatch(text)
            for text in texts
        )
        and not any(map(readings, texts))
    )


def is_uncertainty(table: Table, key: str) -> bool:
    """Whether a column holds CVs, SEs or limits. Beside NW, NE or SW, SE is a compass point."""
    parts = _parts(table, key)
    if "se" in parts:
        siblings = {fold("".join(p if w == "se" else w for w in parts)) for p in ("nw", "ne", "sw")}
        if siblings & set(map(fold, table.columns)):
            parts.remove("se")
    return bool((_CV | _SD | _OTHER_SPREAD) & set(parts))


def subject(key: str) -> str:
    """What a column of errors is about: `LL_old_se` gives `llold`."""
    return "".join(word for word in words(key) if word not in _CV | _SD | _FILLERS)


def is_cv(table: Table, key: str) -> bool:
    return bool(_CV & set(_parts(table, key)))


def is_annotation(table: Table, key: str) -> bool:
    """Whether a column holds notes, effort or row numbers, or text."""
    if is_text(table, key) or is_effort(key) or fold(key) in ROW_NAMES:
        return True
    return is_remark(key)


def is_remark(key: str) -> bool:
    parts = set(words(key))
    return bool(_ANNOTATIONS & parts) and not (parts & {"per", "cpue"} or "/" in key)


def is_flag(table: Table, key: str) -> bool:
    """Whether a column holds nothing but 0 and 1, or true and false, or gaps."""
    cells = {text.casefold() for text in table.texts(key)} - MISSING
    return cells <= {"0", "1", "0.0", "1.0", "true", "false", "t", "f", "yes", "no"}


def error_columns(table: Table, key: str, candidates: Sequence[str]) -> list[str]:
    """The columns of CVs or SEs that belong to `key`, one of the `candidates` for an index."""
    return [
        other
        for other in table.columns
        if is_uncertainty(table, other)
        and not _OTHER_SPREAD & set(words(other))
        and _owner(table, other, candidates) == key
    ]


def _owner(table: Table, error: str, candidates: Sequence[str]) -> str | None:
    """`survey_cv` belongs to `survey` or `survey_t`, and a bare `cv` to the column before it."""
    subject = [word for word in _parts(table, error) if word not in _CV | _SD | _FILLERS]
    if not subject:
        keys = list(table.columns)
        return candidates[0] if len(candidates) == 1 else keys[keys.index(error) - 1]
    named = {key: words(heading(table, key)) for key in candidates}
    same = [key for key, parts in named.items() if "".join(parts) == "".join(subject)]
    near = same or [key for key, parts in named.items() if set(subject) <= set(parts)]
    return near[0] if len(near) == 1 else None


def _parts(table: Table, key: str) -> list[str]:
    """The words of a heading, with `cpuecv` split in two if there is a column `cpue`."""
    others = set(map(fold, table.columns))
    for mark in ("cv", "se", "sd"):
        for rest in (fold(key).removesuffix(mark), fold(key).removeprefix(mark)):
            if rest != fold(key) and rest in others and mark not in words(key):
                return [*words(rest), mark]
    return words(key)

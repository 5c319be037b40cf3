"""Reading and checking all that a study names, before any work starts."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import xarray as xr

from mse.core.errors import InputError
from mse.core.messages import key_path
from mse.readers.kinds import read_model_data
from mse.readers.model_data import annual_catch
from mse.readers.supplied_futures import Needed, read_supplied
from mse.simulation.management import Management
from mse.simulation.performance import check_periods
from mse.simulation.statistics.custom import CustomStatistic
from mse.stages.cost import check_size
from mse.stages.tuning.plan import check_tuning
from mse.store.fingerprints import fingerprint
from mse.study.file import as_study
from mse.study.settings import ModelSettings, Study, named_periods, select, user_functions
from operating_models.kind import ROLE_KEYS
from procedures.procedure import Procedure

Location = str | os.PathLike[str]
Code = TypeVar("Code", Procedure, CustomStatistic)


@dataclass(frozen=True)
class Inputs:
    """A study that is ready to run: its users' files located, and its tables read."""

    study: Study
    data: dict[str, xr.Dataset]
    """By operating model."""
    hashes: dict[str, str]
    """SHA-256 of each file read."""
    notes: list[str]
    supplied: dict[str, xr.Dataset]
    """The user's own futures, by operating model."""

    @cached_property
    def without_roles(self) -> dict[str, ModelSettings]:
        """Each operating model's settings, less its role and weight, which do not change it."""
        models, roleless = self.study.operating_models, dict.fromkeys(ROLE_KEYS)
        return {name: each.model_copy(update=roleless) for name, each in models.items()}

    @cached_property
    def model_keys(self) -> dict[str, str]:
        """The fingerprint of each operating model."""
        terms = (self.study.seed, self.study.statistics.needs_unfished)
        return {
            name: fingerprint(each, self.data[name], self.supplied.get(name), *terms)
            for name, each in self.without_roles.items()
        }


def read_inputs(
    study: Study | Location,
    data: Location | None,
    models: Sequence[str],
    procedures: Sequence[str],
) -> Inputs:
    study = as_study(study)
    with at(study):
        study = select(study, models, procedures)
    folder, home = study_folders(study, data)

    tables = _read_tables(study, folder)
    hashes = {name: sha for each in tables.values() for name, sha in each.input_hashes.items()}
    located = {}
    for name, procedure in study.procedures.items():
        with at(study, "procedures", name):
            located[name] = locate_code(procedure, folder, home)
    custom = {}
    for name, statistic in study.statistics.custom.items():
        with at(study, "statistics", "custom", name):
            custom[name] = locate_code(statistic, folder, home)
            custom[name].check_arguments()
    statistics = study.statistics.model_copy(update={"custom": custom})
    completed, notes = {}, {}
    for name, model in study.operating_models.items():
        completed[name], taken = model.completed(tables[name])
        notes[name] = [*tables[name].attrs.get("encoding_notes", ()), *taken]
    changes = {"operating_models": completed, "procedures": located, "statistics": statistics}
    study = study.model_copy(update=changes)
    for file in (file for each in user_functions(study) for file in each.source_files):
        label = file.relative_to(folder) if file.is_relative_to(folder) else file
        hashes[label.as_posix()] = hashlib.sha256(file.read_bytes()).hexdigest()

    supplied = {}
    if study.management:
        for name, dataset in tables.items():
            notes[name] += _check_management(study, study.management, name, dataset)
            supplied[name] = _read_futures(study, study.management, name, dataset, folder)
            hashes |= supplied[name].input_hashes
    with at(study):
        check_size(study, tables)
    return Inputs(study, tables, hashes, labelled(notes), supplied)


def study_folders(study: Study, data: Location | None) -> tuple[Path, Path]:
    """The data folder, and the study file's own."""
    home = study._file.parent if study._file else Path.cwd()
    folder = home if data is None else Path(data).resolve()
    if not folder.is_dir():
        raise InputError(f"{data}: there is no such data folder. Name the folder of the tables.")
    return folder, home


def labelled(messages: dict[str, list[str]]) -> list[str]:
    """Each message once, after the names of the operating models it concerns if not all."""
    lines = []
    for text in dict.fromkeys(text for each in messages.values() for text in each):
        names = [name for name, each in messages.items() if text in each]
        lines.append(text if len(names) == len(messages) else f"{', '.join(names)}: {text}")
    return lines


@contextmanager
def at(study: Study, *keys: str) -> Iterator[None]:
    """Put the study file and a place in it before the message of any bad input."""
    try:
        yield
    except InputError as error:
        place = "" if not keys or str(error).startswith(keys[0]) else key_path(keys)
        parts = (str(study._file or ""), place, str(error))
        raise InputError(": ".join(filter(None, parts))) from error.__cause__


def _read_tables(study: Study, folder: Path) -> dict[str, xr.Dataset]:
    read: dict[str, xr.Dataset] = {}
    tables = {}
    for name, model in study.operating_models.items():
        tables[name] = read_model_data(model, folder, read)
        with at(study, "operating_models", name):
            model.check(tables[name])
            model.seen_indices(tables[name])
    return tables


def _read_futures(
    study: Study, management: Management, name: str, data: xr.Dataset, folder: Path
) -> xr.Dataset:
    model = study.operating_models[name]
    years = range(int(data["year"].max()) + 1, management.last_year + 1)
    needed = Needed(name, study.replicates, years, model.observed_indices(data))
    return read_supplied(model.future, folder, needed)


def locate_code(code: Code, folder: Path, home: Path) -> Code:
    """A user's code is in the data folder or, failing that, beside the study file."""
    elsewhere = not all((folder / file).is_file() for file in code.files)
    beside_study = all((home / file).is_file() for file in code.files)
    return code.located(home if elsewhere and beside_study else folder)


def _check_management(
    study: Study, management: Management, model: str, data: xr.Dataset
) -> list[str]:
    """Check that the rest of a study fits one operating model, and return what is assumed."""
    catch = annual_catch(data)
    observed = study.operating_models[model].observed_indices(data)
    seen = study.operating_models[model].seen_indices(data)
    with at(study, "management"):
        management.check(catch, seen)
    with at(study, "operating_models", model):
        last_real_year = int(catch["year"].values[-1])
        study.operating_models[model].future.check(observed, last_real_year, management.last_year)
    with at(study):
        check_periods({}, data, management.last_year, study.statistics)
    for name, years in named_periods(study, management).items():
        with at(study, "periods", name):
            check_periods({name: years}, data, management.last_year, study.statistics)
    for name, procedure in study.procedures.items():
        with at(study, "procedures", name):
            _check_indices(procedure, model, list(seen))
            procedure.check_ssb_unit(data.attrs.get("ssb_unit", "t"))
            check_tuning(study, management, name, data)
    return list(management.notes(catch))


def _check_indices(procedure: Procedure, model: str, seen: list[str]) -> None:
    for name in procedure.estimator.index_names if procedure.estimator else ():
        if name not in seen:
            alias = f'index_aliases = {{ {key_path((name,))} = "{seen[0]}" }}' if seen else ""
            raise InputError(
                f"The estimator asks for the index {name!r}, which the operating model {model!r} "
                f"lacks. It has {', '.join(seen) or 'none'}. Add {name} to that model's indices"
                + f", choose one that it has, or let one stand in, with {alias} in that model"
                * bool(seen)
                + "."
            )
    try:
        procedure.check(seen)
    except InputError as error:
        raise InputError(f"on the operating model {model!r}: {error}") from error.__cause__


def required_management(study: Study) -> Management:
    with at(study):
        if study.management is None:
            raise InputError("management: is missing. Add it, with first_year and last_year.")
        if not study.procedures:
            raise InputError("procedures: there are none. Add a [procedures.NAME] with a rule.")
    return study.management

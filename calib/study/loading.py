"""From a study folder to a checked `Study`."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from calib import examples
from calib.errors import InputError, Problem, suggest
from calib.examples import STUDY_FILE
from calib.readers import Observation, TableOptions, read_input, read_observations
from calib.study.analyses import Analysis, build_analysis
from calib.study.likelihood import JointLikelihood, build_likelihood, query_of
from calib.study.locating import Locator
from calib.study.models import BUNDLED, explaining, find_blueprint, own_file
from calib.study.names import check_names
from calib.study.overlap import hold_out_totals, modelled_notes
from calib.study.own_code import OwnCode
from calib.study.parameters import Choice, choose, going_on, unknown_parameter
from calib.study.planes import check_planes
from calib.study.schema import FileSpec, StudySpec, parse_study
from calib.study.soundness import require_sound
from calib.study.surveys import check_information
from calib.study.variants import check_variants
from models_jax.declaration import Blueprint, Context, Model, ModelError, Table

_MOST_PROBLEMS = 20
_ROWS = ("observations", "official_estimates")

Key = TypeVar("Key")
Result = TypeVar("Result")


@dataclass(frozen=True, repr=False)
class Study:
    """A study as read and checked."""

    name: str
    folder: Path
    notes: tuple[str, ...]
    """What was assumed, skipped or held out in reading it."""
    spec: StudySpec
    model: Model
    parameters: Mapping[str, Choice]
    likelihood: JointLikelihood
    analyses: Mapping[str, Analysis]
    tables: Mapping[str, Table]
    files: Mapping[str, bytes]
    """The content of every file that was read, by its path within the folder."""
    where: Locator
    official_estimates: Sequence[Observation] = ()
    """Another model's results, to compare with and never to fit."""
    outside_code: Mapping[str, str] = field(default_factory=dict)
    """A digest of each file that the model uses, which is neither among `files` nor part of an installed package."""
    import_roots: tuple[str, ...] = ()
    """The folders within the study's in which the model's imports are sought."""

    def __repr__(self) -> str:
        return (
            f"<Study '{self.name}': {len(self.likelihood.observations)} observations, analyses {list(self.analyses)}>"
        )

    @property
    def hashes(self) -> dict[str, str]:
        return {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}

    @property
    def is_bundled(self) -> bool:
        """Whether its model is one of ours."""
        return self.spec.model in BUNDLED

    @property
    def identity(self) -> str | None:
        """A digest that fixes every function of the study. There is none for a user's code, which can read anything."""
        return repr((sorted(self.hashes.items()), self.model.settings)) if self.is_bundled else None

    @property
    def fit_hash(self) -> str:
        """A digest of all that the posterior rests on. Analyses and names can change and leave it as it is."""
        fitted = self.spec.model_dump(
            include={"model", "settings", "inputs", "data", "likelihoods"}, exclude_unset=True
        )
        history = {name for name, choice in self.parameters.items() if choice.declared.role == "history"}
        parameters = {name: given for name, given in self.spec.parameters.items() if name in history}
        tables = {name: digest for name, digest in self.hashes.items() if name != STUDY_FILE}
        return hashlib.sha256(json.dumps([fitted, parameters, tables], sort_keys=True).encode()).hexdigest()


def read_study(
    study: str | PathLike[str],
    fitted_with: Mapping[str, Any] | None = None,
    stored: Collection[str] | None = None,
    import_roots: Sequence[str] = (),
) -> Study:
    """For a run's study, give the settings, files and roots that it records: the model then has that fit's equations."""
    reader = _Reader(_find(study))
    spec, where = parse_study(STUDY_FILE, reader.content(STUDY_FILE, STUDY_FILE))
    if (file := own_file(spec)) is None:
        return _assemble(reader, spec, where, None, fitted_with)

    main = reader.find(file, where("model"))
    sources = {name: reader.content(name, name) for name in (main, *(stored or ()))}
    with OwnCode(reader.folder, main, sources, import_roots) as code:
        read = _assemble(reader, spec, where, code, fitted_with)
    files = {name: one for name, one in code.files.items() if stored is None or name in stored} | dict(read.files)
    outside = code.outside | {name: one for name, one in code.files.items() if name not in files}
    notes = [
        f"The model takes {name} from outside the study's folder, so a run cannot store it. Move it there."
        for name in code.outside
    ]
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in outside.items()}
    roots = tuple(map(str, code.roots))
    return replace(read, files=files, import_roots=roots, outside_code=digests, notes=(*read.notes, *notes))


def _assemble(
    reader: "_Reader", spec: StudySpec, where: Locator, code: OwnCode | None, fitted_with: Mapping[str, Any] | None
) -> Study:
    blueprint = find_blueprint(spec, code, where)
    tables, observations, official = reader.read_all(spec, blueprint, where)
    observations, overlaps = hold_out_totals(observations)
    equations = {} if fitted_with is None else {name: fitted_with.get(name, False) for name in blueprint.mechanisms}
    model = _build_model(blueprint, spec, spec.settings | equations, tables, observations, where)
    likelihood = build_likelihood(observations, model.indicators, spec.likelihoods, where)

    declared = {parameter.name: parameter for parameter in model.parameters}

    def parameter(name: str) -> Choice:
        if name not in declared:
            raise InputError(unknown_parameter(name, declared, where("parameters", name)))
        own = declared[name]
        if own.continues:
            own = going_on(own, declared[own.continues], spec.parameters.get(own.continues))
        return choose(own, spec.parameters.get(name), where("parameters", name))

    parameters = _each(declared | spec.parameters, parameter)
    check_names(parameters, likelihood, where)
    with explaining(spec, where):
        centres = {name: choice.centre for name, choice in parameters.items()}
        require_sound(model, centres, own_file(spec) or where("parameters"))

    def analysis(name: str) -> Analysis:
        built = build_analysis(name, spec.analyses[name], model, parameters, partial(where, "analyses", name))
        built = replace(built, is_bundled=spec.model in BUNDLED)
        return built if likelihood.fitted.any() else built.unfitted()

    analyses = _each(spec.analyses, analysis)
    _each(analyses, lambda name: check_planes(analyses[name]))
    _each(analyses, lambda name: check_variants(analyses[name]))
    _each(analyses, lambda name: check_information(analyses[name], model))
    notes = (*reader.notes, *overlaps, *modelled_notes(observations), *model.notes, *likelihood.notes)
    return Study(
        spec.name,
        reader.folder,
        notes,
        spec,
        model,
        parameters,
        likelihood,
        analyses,
        tables,
        reader.files,
        where,
        official,
    )


def _find(study: str | PathLike[str]) -> Path:
    path = Path(study)
    folder = path.parent if path.name == STUDY_FILE else path
    if (folder / STUDY_FILE).is_file():
        return folder
    bundled = examples.list_examples()
    if str(study) in bundled:
        return examples.HOME / str(study)
    advice = suggest(str(study), bundled).replace("Use one of", "Give a study's folder, or one of")
    raise InputError(Problem(str(study), f"Expected a folder that holds {STUDY_FILE}, or a bundled study.", advice))


def _each(keys: Iterable[Key], function: Callable[[Key], Result]) -> dict[Key, Result]:
    """Apply a function to every key, and report all that fail at once."""
    results: dict[Key, Result] = {}
    problems: list[Problem] = []
    for key in keys:
        try:
            results[key] = function(key)
        except InputError as error:
            problems += error.problems
    if len(problems) > _MOST_PROBLEMS + 1:
        more = Problem("And so on", f"There are {len(problems) - _MOST_PROBLEMS} more.", "Correct these first.")
        problems = [*problems[:_MOST_PROBLEMS], more]
    if problems:
        raise InputError(*problems)
    return results


def _build_model(
    blueprint: Blueprint,
    spec: StudySpec,
    settings: Mapping[str, Any],
    tables: Mapping[str, Table],
    observations: list[Observation],
    where: Locator,
) -> Model:
    fitted = sorted((row for row in observations if row.use == "fit"), key=lambda row: row.end)
    fitted_until = {row.indicator: row.end for row in fitted}
    latest = {row.indicator: (query_of(row), row.value) for row in fitted if row.value}
    fitted_from = {row.indicator: row.start for row in reversed(fitted) if row.value}
    horizon = max((analysis.start + analysis.years for analysis in spec.analyses.values()), default=None)
    with explaining(spec, where):
        model = blueprint.build(Context(settings, tables, fitted_until, horizon, latest, fitted_from))

    def check(index: int) -> None:
        try:
            model.check(query_of(observations[index]))
        except ModelError as error:
            raise InputError(Problem(observations[index].where, error.what, error.advice)) from None

    _each(range(len(observations)), check)
    if own_file(spec):
        with explaining(spec, where):
            example = {one.name: np.ones(len(one.labels) or ()) for one in model.parameters}
            jax.eval_shape(model.predictor([*map(query_of, observations)]), example)
    return model


class _Reader:
    """Reads a study's tables, and keeps their content for the run to store."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: dict[str, bytes] = {}
        self.notes: list[str] = []

    def content(self, name: str, where: str) -> bytes:
        try:
            self.files[name] = (self.folder / name).read_bytes()
        except OSError as error:
            raise InputError(Problem(where, f"'{name}' cannot be read: {error.strerror}.", "Check the file.")) from None
        return self.files[name]

    def read_all(
        self, spec: StudySpec, blueprint: Blueprint, where: Locator
    ) -> tuple[dict[str, Table], list[Observation], list[Observation]]:
        """The inputs, the observations and the official estimates."""

        def table(name: str) -> Table:
            if name not in blueprint.inputs:
                what = f"The model has no input '{name}'."
                raise InputError(Problem(where("inputs", name), what, suggest(name, blueprint.inputs)))
            wanted = blueprint.inputs[name]
            if name not in spec.inputs:
                columns = ", ".join(wanted.keys + wanted.values)
                advice = f'Add {name} = "{name}.csv" under [inputs], with the columns {columns}.'
                raise InputError(Problem(where("inputs"), f"Expected the input '{name}'.", advice))
            read = partial(
                read_input, keys=wanted.keys, values=wanted.values, optional=wanted.optional, shares=wanted.shares
            )
            return self._read(spec.inputs[name], where("inputs", name), read)

        listed = [(key, file) for key in _ROWS for file in getattr(spec.data, key)]

        def rows(index: int) -> list[Observation]:
            key, file = listed[index]
            at = where("data", key)
            if any(file == other for _, other in listed[:index]):
                raise InputError(Problem(at, f"'{file.file}' is listed twice.", "List it once."))
            kinds = {name: indicator.kind for name, indicator in blueprint.indicators.items()}
            return self._read(file, at, partial(read_observations, indicators=kinds))

        required = [name for name, wanted in blueprint.inputs.items() if wanted.required]
        names, files = list(dict.fromkeys([*spec.inputs, *required])), range(len(listed))
        read = _each([*names, *files], lambda key: table(key) if isinstance(key, str) else rows(key))
        found = ([row for index in files if listed[index][0] == key for row in read[index]] for key in _ROWS)
        return {name: read[name] for name in names}, *found  # type: ignore

    def find(self, file: str, where: str) -> str:
        """The file's path within the folder."""
        path = Path(file)
        if path.is_absolute() or ".." in path.parts:
            what = f"Expected a file inside the study's folder, found '{file}'."
            raise InputError(Problem(where, what, "Copy it there: a run keeps its own copy of the whole study."))
        if not (self.folder / path).is_file():
            advice = suggest(file, [other.name for other in self.folder.iterdir() if other.name != STUDY_FILE])
            raise InputError(Problem(where, f"There is no file '{file}' in the study's folder.", advice))
        return path.as_posix()

    def _read(self, spec: FileSpec, where: str, read: Callable[..., tuple[Result, list[str]]]) -> Result:
        name = self.find(spec.file, where)
        result, notes = read(self.folder / name, options=TableOptions(**spec.model_dump(exclude={"file"})))
        self.content(name, where)
        self.notes += notes
        return result

"""The HIV epidemic and its programmes, as the rest of the toolkit sees them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from itertools import pairwise

import jax.numpy as jnp
import numpy as np
from jax import Array

from models_jax.declaration import Context, Model, ModelError, Predictor, Projector, Query, Residual, Values
from models_jax.hiv import indicators, projection, residual
from models_jax.hiv.epidemic import Epidemic
from models_jax.hiv.grid import SEXES
from models_jax.hiv.place import Place
from models_jax.hiv.programmes import PROGRAMMES
from models_jax.hiv.registration import CORRECTED
from models_jax.hiv.settings import read_settings

ESTIMATE_BANDS_UNTIL = 65
LAST_YEAR = 2200


class HivModel(Model):
    outcomes: Mapping[str, str] = projection.OUTCOMES

    def __init__(self, context: Context) -> None:
        self.context, settings = context, read_settings(context.settings)
        first_art = int(
            min(context.fitted_from.get(name, LAST_YEAR) for name in ("on_art", "art_coverage", "suppressed"))
        )
        if "art_start_year" not in context.settings:
            settings = replace(settings, art_start_year=min(settings.art_start_year, first_art))
        elif first_art < settings.art_start_year:
            what = f"ART is observed in {first_art}, before it starts in {settings.art_start_year}."
            raise ModelError(what, "Make the start earlier, or remove it.", "settings.art_start_year")
        for name in settings.programmes:
            if name not in PROGRAMMES:
                advice = f"Use one of: {', '.join(PROGRAMMES)}."
                raise ModelError(f"There is no programme '{name}'.", advice, "settings.programmes")
        self.place = place = Place(context, settings)
        self.programmes = programmes = [PROGRAMMES[name](place) for name in settings.programmes]
        self.owners = {name: programme for programme in programmes for name in programme.indicators}
        self.indicators = indicators.INDICATORS | {name: owner.indicators[name] for name, owner in self.owners.items()}
        own = [one for programme in programmes for one in programme.parameters]
        # Where two programmes share a parameter, it is fitted if either needs it in the past.
        fitted = {one.name: one for one in own if one.role == "history"}
        self.parameters = [*place.parameters, *({one.name: one for one in own} | fitted).values()]
        self.quantities = projection.QUANTITIES | {
            name: text for one in programmes for name, text in one.quantities.items()
        }
        self.definitions = {name: text for one in programmes for name, text in one.definitions.items()}
        self.alerts = {name: text for one in programmes for name, text in one.alerts.items()}
        self.allocations = [one.allocation for one in programmes if one.allocation]
        self.settings = asdict(settings) | {"end_year": place.clock.end - 1}
        self.notes = place.notes + [
            f"The table '{table}' is not used, since the programme {name} is off."
            for name, programme in PROGRAMMES.items()
            for table in programme.inputs
            if table in context.inputs and name not in settings.programmes
        ]

    def check(self, query: Query) -> None:
        if query.indicator not in self.indicators:
            needed = next(name for name, programme in PROGRAMMES.items() if query.indicator in programme.indicators)
            what = f"The indicator '{query.indicator}' needs the programme {needed}."
            raise ModelError(what, "Add it to programmes under [settings], or remove the row.")
        indicators.check(query, self.place.ages, self.place.clock)
        if query.indicator in self.owners:
            self.owners[query.indicator].check(query)
        elif query.indicator == "deaths":
            if query.group not in ("", CORRECTED):
                advice = (
                    f"Leave it empty for registered deaths, or write {CORRECTED} for a count that holds every death."
                )
                raise ModelError(f"'deaths' has no group '{query.group}'.", advice)
        elif query.group:
            self.place.cells.index(query.group)

    def estimates(self) -> list[Query]:
        first_age, clock = float(self.place.ages.edges[0]), self.place.clock
        broad = [(first_age, 25.0), (first_age, 50.0), (first_age, float("inf"))]
        edges = [first_age, *map(float, range(5 * (int(first_age) // 5 + 1), ESTIMATE_BANDS_UNTIL + 1, 5))]
        first_years = {"suppressed": self.place.art_start}
        own = [
            Query(name, year, year + 1, sex, *ages, CORRECTED * (name == "deaths"))
            for name in indicators.INDICATORS
            for sex in (*SEXES, "both")
            for ages in ([*broad, *pairwise(edges)] if name == "prevalence" else broad)
            for year in range(first_years.get(name, clock.start), clock.end)
        ]
        return own + [query for programme in self.programmes for query in programme.estimates()]

    def residual_queries(self) -> list[Query]:
        return residual.queries(self.place) if self.place.settings.demography == "table" else []

    def residual(self, answers: np.ndarray | None = None) -> Residual | None:
        if self.place.settings.demography != "table":
            return None
        return residual.before_fitting(self.place) if answers is None else residual.after_fitting(self.place, answers)

    def predictor(self, queries: Sequence[Query]) -> Predictor:
        place, steps = self.place, indicators.steps_needed(queries, self.place.clock)
        rows_of: dict[tuple[str, str], list[int]] = {}
        for row, query in enumerate(queries):
            rows_of.setdefault((query.indicator, indicators.risk_group(query)), []).append(row)
        readers = []
        for (name, _), rows in rows_of.items():
            make = self.owners[name].reader if name in self.owners else partial(indicators.reader, place)
            readers.append(make([queries[row] for row in rows], steps))
        order = np.argsort([row for rows in rows_of.values() for row in rows])
        groups = sorted({group for _, group in rows_of if group})

        def predict(values: Values) -> Array:
            epidemic = Epidemic(place, self.programmes, values, groups=groups)
            record = epidemic.run(epidemic.begin(), 0, steps)[1]
            return jnp.concatenate([jnp.zeros(0), *(read(record, values) for read in readers)])[order]

        return predict

    def projector(self, start: int, years: int) -> Projector:
        clock = self.place.clock
        if start < clock.start or start > clock.end:
            raise ModelError(
                f"The years {start} to {start + years - 1} are outside the model. Expected {clock.start} to {clock.end - 1}.",
                "Correct the start, or change start_year under [settings].",
            )
        # No parameter depends on where the clock ends, so the same draws serve any horizon.
        model = self if start + years <= clock.end else HivModel(replace(self.context, horizon=start + years))
        return partial(projection.project, model.place, model.programmes, start, years)

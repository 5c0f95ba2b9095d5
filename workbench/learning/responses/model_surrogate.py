"""The surrogate of one model: a response for each output, and a map of where the model crashes."""

from collections.abc import Collection, Sequence
from itertools import compress

import numpy as np
from scipy.spatial.distance import cdist

from workbench.learning import settings
from workbench.learning.gradients.chain_rule import Rates
from workbench.learning.gradients.examinations import is_test
from workbench.learning.responses.corrected import Corrected, CorrectedPeak
from workbench.learning.responses.enhanced import Enhanced, EnhancedPeak
from workbench.learning.responses.fields.process import FieldProcess
from workbench.learning.responses.number import Number
from workbench.learning.responses.peak import Peak
from workbench.learning.responses.response import Coarse, Response, Table
from workbench.learning.responses.stochastic import Stochastic
from workbench.learning.responses.yes_or_no import Clipped, NoResult, YesOrNo, noise_of
from workbench.learning.run_cost import coarse_cost
from workbench.learning.space.crash_map import CrashMap
from workbench.learning.space.features import Features
from workbench.problem import Array, Outputs, Problem
from workbench.problem.reduction import curve_names
from workbench.simulators import Run

# An output is of the first kind that applies to it.
KINDS: list[type[Response]] = [
    NoResult,
    YesOrNo,
    Clipped,
    Stochastic,
    EnhancedPeak,
    Enhanced,
    CorrectedPeak,
    Peak,
    Corrected,
    Number,
]

MOST_ROWS = 1500  # a fit's time grows with the cube of the rows
LATEST_ROWS = 500  # of those, the latest always stay, since they were chosen for this answer
LATENT_VARIATION = (
    16.0  # stands in for that of a yes or no, so that an edge is found to about 0.2% of the runs
)
HELPFUL_RATIO = 0.7  # of the error without the coarse model: halving the variance is worth its runs


class Surrogate:
    """`problem` is the study as this model sees it, and `rows` are those of its successful runs.

    The surrogate of a `coarse` model, which approximates this one, must be fitted first.
    """

    def __init__(
        self, name: str, problem: Problem, upstream: Outputs | None = None, coarse: "Surrogate | None" = None
    ) -> None:
        self.name, self.problem, self.features = name, problem, Features(problem, upstream)
        self.stochastic = self.features.simulator.stochastic
        self.responses: dict[str, Response] = {}
        self.rates = Rates(problem, self.features)
        self.runs: list[Run] = []
        self.ledger_runs: Sequence[Run] = ()  # also the failed ones, and those that test gradients
        self.repeats: list[tuple[Run, Run]] = []  # pairs with the same inputs, unless it is stochastic
        self.succeeded: list[bool] = []  # for every run, the failed ones too
        self.rows = np.empty((0, len(self.features.names)))
        self.crashes, self.failed_rows = CrashMap(self.rows, np.empty(0, dtype=bool)), self.rows
        self.coarse, self.coarse_cost = coarse, 1.0
        self.columns = [self.features.names.index(each) for each in coarse.features.names] if coarse else []
        self.unrepeated = False  # the coarse model lacks some of its runs, and may help once it has them

    def fit(self, runs: Sequence[Run], centre: Array, deciding: Collection[str] = ()) -> None:
        """Fit every output. `centre` is the nominal point of the present design."""
        self.repeats = [] if self.features.simulator.stochastic else _repeats(runs)
        again = {run.id for _, run in self.repeats}  # one that agrees would make mesh noise seem to be none
        runs = [run for run in runs if run.id not in again]
        self.ledger_runs, runs = runs, [run for run in runs if not is_test(run)]
        good, self.failures = [run for run in runs if run.ok], [run for run in runs if not run.ok]
        self.problem.require_numbers(curves := curve_names(good))
        rows = self.features.of_points([run.inputs for run in good])
        middle = self.features(centre[None])[0]
        # Rounding, in a table of results or in the solver's input, must not pass for variation.
        for nominal in (middle, self.features.seen(centre[None])[0]):
            fixed = np.isclose(rows, nominal, rtol=settings.SAME_VALUE, atol=0).all(axis=0)
            rows[:, fixed] = middle[fixed]
        answered = self._map_crashes(runs, rows)
        # The fit of a stochastic model takes all its runs, in a time that grows only in step with them.
        order, before = np.arange(len(rows)) if self.stochastic else _most_useful(rows, middle), self.rows
        self.rows, self.runs, self.succeeded = rows[order], [good[i] for i in order], [run.ok for run in runs]
        grown = len(before) < len(order) and np.array_equal(before, self.rows[: len(before)])
        coarse = None
        if other := self.coarse:
            self.coarse_cost = coarse_cost(other.features.simulator.cost, other.runs, runs)
            coarse = Coarse(other.responses, other.rows, other.crashes.units, self.columns)
        known = len(before) * grown
        table = Table(
            self.problem,
            self.features,
            self.runs,
            self.rows,
            centre,
            known,
            coarse,
            self.crashes,
            answered,
            self.rates,
        )
        self.scores = table.scores
        for name in self.problem.scalars(curves):
            kind = next(kind for kind in KINDS if kind.applies(name, table))
            if type(self.responses.get(name)) is not kind:
                self.responses[name] = kind(name, table)
            self.responses[name].fit(table, name in deciding)

    def _map_crashes(self, runs: Sequence[Run], good: Array) -> list[Run]:
        """Where a run without a result is an answer, one that was merely lost is none. Returns the others."""
        expected, ok = self.problem.expects_no_result, np.array([run.ok for run in runs], dtype=bool)
        self.failed_rows = self.features.of_points([run.inputs for run in self.failures])
        rows = np.empty((len(runs), good.shape[1]))
        rows[ok], rows[~ok] = good, self.failed_rows
        fixed = np.isclose(rows, good[0], rtol=settings.SAME_VALUE, atol=0).all(axis=0)
        rows[:, fixed] = good[0, fixed]
        told = ok | [run.no_result or not expected for run in runs]
        noise = expected and noise_of(self.problem)
        self.crashes = CrashMap(rows[told], ok[told], expected).learn(noise, self.crashes)
        return list(compress(runs, told))

    @property
    def helped(self) -> list[str]:
        """The outputs for whose sake coarse runs are worth their cost."""
        affordable = self.coarse_cost <= settings.MOST_COST
        return [
            name for name, each in self.responses.items() if affordable and each.error_ratio <= HELPFUL_RATIO
        ]

    @property
    def initial_size(self) -> int:
        """The runs that were not chosen for this answer. Coarse runs stand in, if they serve every output."""
        whole = self.rates.initial_size(self.runs)
        return min(whole, settings.FEWEST_FINE_RUNS) if len(self.helped) == len(self.responses) else whole

    def gradient_share(self, name: str) -> float:
        """Of the derivatives by the features that vary, those that the output's regressor has taken in."""
        from surrogates import GradientKriging

        if isinstance(regressor := self.responses[name].regressor, FieldProcess):
            return float(regressor.has_trend)
        if not isinstance(regressor, GradientKriging):
            return 0.0
        known = np.isfinite(regressor.gradients_train_[:, np.ptp(self.rows, axis=0) > 0])
        return float(known.mean()) if known.size else 0.0

    def variation(self, name: str) -> float:
        """How much an output varies over the whole space, which the first runs show."""
        if self.responses[name].latent:
            return LATENT_VARIATION
        first = self.responses[name].values[: settings.MOST_INITIAL_SIZES * self.initial_size]
        return float(np.median(np.abs(first - np.median(first))) or np.abs(first).max() or 1.0)

    def gaps(self, X: Array, tried: Array) -> Array:
        """From a run at each point to the nearest of the rows `tried`; zero where it would crash in vain."""
        rows, units = self.features.seen(X), self.crashes.units
        gaps = cdist(rows / units, tried / units).min(axis=1)
        return gaps if self.problem.expects_no_result else gaps * (self.crashes(rows) <= 0)


def _repeats(runs: Sequence[Run]) -> list[tuple[Run, Run]]:
    """Each later run at a point, after the first one there."""
    firsts: dict[frozenset[tuple[str, object]], Run] = {}
    for_each = runs if any(run.seed is not None for run in runs) else ()
    pairs = ((firsts.setdefault(frozenset(run.inputs.items()), run), run) for run in for_each)
    return [(first, run) for first, run in pairs if first is not run]


def _most_useful(rows: Array, middle: Array) -> Array:
    """The rows to fit, in order: all, or where they are too many the latest and the nearest."""
    distances = np.square((rows - middle) / (rows.std(axis=0) + settings.TINY)).sum(axis=1)
    distances[-LATEST_ROWS:] = 0
    return np.sort(np.argsort(distances, kind="stable")[:MOST_ROWS])

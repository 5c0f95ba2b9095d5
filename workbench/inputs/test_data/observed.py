"""Variables that are known only from test data."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from workbench.errors import InputError
from workbench.inputs.distributions.families import FAMILIES, TYPES, Array
from workbench.inputs.distributions.marginal import UNBOUNDED, Marginal
from workbench.inputs.test_data.censoring import ABOVE, EXACT, read_tests
from workbench.inputs.test_data.type_fit import Likelihood
from workbench.inputs.variables.axis import Axis
from workbench.inputs.variables.continuous import Continuous, nominal_of
from workbench.inputs.variables.kinds import Tested
from workbench.keys import under
from workbench.phrases import counted

FEWEST_TESTS = 5  # with fewer, the posterior variance of a pair has no mean
MOST_TESTS = 10_000
WIDE = 0.3  # the standard deviation of the logarithms from which the largest tests rule the sample moments
LIVES = 0.15  # and from which positive tests with run-outs are lives, which cannot be negative


class Observed(Continuous):
    """The tests' scatter about their mean, moved to the design value if there is one."""

    kind = "data"
    fitted = ("normal", "normal")  # the best type, and the best of those that allow negative values

    def __init__(self, name: str, keys: Tested, axis: Axis | None, folder: Path) -> None:
        super().__init__(axis)
        self.limits, self.candidates = keys.limits, keys.candidates or TYPES
        self.posterior = keys.posterior
        with under("data"):
            self._read = read = read_tests(name, keys, folder)
            self.source, self.rows, self.sides, tests = read.source, read.rows, read.sides, read.values
            self.place = f"{self.source}, column '{read.column}'" if read.column else self.source
            self.censored = bool(self.sides.any())
            with under(self.place):
                self._check_censored(tests)
                self._check_tests(tests)
        self.scatter = tests - tests.mean()
        self.std = float(tests.std(ddof=1))
        spread = float(np.log(tests).std(ddof=1)) if tests.min() > 0 and not axis else 0.0
        self.wide = spread > WIDE
        if not keys.candidates and (self.sides == ABOVE).any() and spread > LIVES:
            self.candidates = tuple(name for name in TYPES if FAMILIES[name].positive)
        # Where the sample moments mislead, the best fit has the parameters of the greatest likelihood.
        self.maxima: dict[str, tuple[tuple[float, float], float]] = {}
        self.support = self.limits or UNBOUNDED
        self.reshaped = axis is not None
        if axis:
            self.check(axis.lower)
            self.check(axis.upper)
        else:
            self.centre = float(tests.mean())
        if self.censored or (self.wide and self.posterior != "normal"):
            self.maxima = {
                each.name: each.maximum() for each in self.likelihoods(self.candidates, self.centre)
            }
        if self.censored:
            self.centre = nominal_of(self._fit(max(self.maxima, key=lambda name: self.maxima[name][1])))

    def _check_censored(self, tests: Array) -> None:
        if not self.censored:
            return
        if self.axis:
            raise InputError(
                "censored tests have no sample mean for a design to move. Remove design, and add a design "
                "variable to this one, or multiply by it, in a formula."
            )
        if self.posterior == "normal":
            raise InputError('normal theory cannot use censored tests. Remove posterior = "normal".')
        if (count := len(np.unique(tests[self.sides == EXACT]))) < 2:
            raise InputError(
                f"the tests that are not censored have {counted(count, 'different value')}, and a "
                "distribution needs two. Make more tests, or state a distribution."
            )

    def _check_tests(self, tests: Array) -> None:
        if (infinite := np.isinf(tests)).any():
            i = infinite.argmax()
            raise InputError(f"row {self.rows[i]}: {tests[i]} is not a finite number. Correct or remove it.")
        if len(tests) < FEWEST_TESTS:
            raise InputError(
                f"too few values, {len(tests)}. Give at least {FEWEST_TESTS}, "
                "or state a distribution or an interval."
            )
        if len(tests) > MOST_TESTS:
            raise InputError(
                f"{len(tests):,} values are more than the limit of {MOST_TESTS:,}. "
                "They fix it well enough: state the distribution instead."
            )
        if tests.max() / 2 - tests.min() / 2 <= 1e-12 * np.abs(tests).max():
            raise InputError(
                f"all values are equal ({tests[0]:g}), so they show no scatter. Give them with more digits, "
                f"or write value = {tests[0]:g}."
            )
        if not 1e-100 < np.abs(tests).max() < 1e100:
            raise InputError(f"values as extreme as {np.abs(tests).max():g} overflow. Change their unit.")
        lower, upper = (None if self.axis else self.limits) or UNBOUNDED
        if (outside := (tests < lower) | (tests > upper)).any():
            i = outside.argmax()
            raise InputError(
                f"row {self.rows[i]}: {tests[i]:g} is outside limits. Correct it, or widen them."
            )

    def check(self, centre: float) -> None:
        self._check_limits(centre, self.marginal(centre))

    def notes(self) -> list[str]:
        return list(self._read.notes)

    def moved(self, centre: float) -> Array:
        """The tests at this design value."""
        return centre + self.scatter if self.axis else self._read.values

    def positive(self, centre: float) -> bool:
        """Whether types that live on positive values can fit the tests at this design value."""
        return bool(self.moved(centre).min() > 0)

    def rounded(self, centre: float) -> float:
        """A design value at which the types are as likely as at `centre`, and which its neighbours share.

        Only the tests' distance from zero matters to them, and little, so 5% steps of it are fine enough.
        """
        lowest = float(self.scatter.min())
        if not self.axis:
            return centre
        if not self.positive(centre):
            return -lowest
        return self.std * 1.05 ** round(math.log((centre + lowest) / self.std, 1.05)) - lowest

    def likelihoods(self, names: Sequence[str], centre: float, factor: float = 1.0) -> list[Likelihood]:
        """Of those types that can fit. Where none can, the normal type stands in."""
        able = [
            name for name in TYPES if name in names and (self.positive(centre) or not FAMILIES[name].positive)
        ]
        return [Likelihood(name, self.moved(centre), self.sides, factor) for name in able or ["normal"]]

    def _fit(self, name: str) -> Marginal:
        return Marginal(FAMILIES[name], self.maxima[name][0], FAMILIES[name].ends, self.limits)

    def _marginal(self, centre: float, *parameters: float) -> Marginal:
        name = self.fitted[0 if self.positive(centre) else 1]
        if name in self.maxima and (self.censored or name != "normal"):  # its sample moments never mislead
            return self._fit(name)
        family = FAMILIES[name]
        return Marginal(
            family, family.parameters(centre, self.std), family.ends, self.limits, (centre, self.std)
        )

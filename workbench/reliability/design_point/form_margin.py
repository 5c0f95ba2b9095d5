"""A limit followed by its design points. Fixed at the inverse ones, it makes the optimiser SORA."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from workbench.inputs import Inputs
from workbench.problem import Array, Limit, Method, Responses
from workbench.reliability.design_point.as_samples import as_sample, deciding, guards
from workbench.reliability.design_point.curvature import Correction, dimension_reduction, second_order
from workbench.reliability.design_point.planes import Planes
from workbench.reliability.design_point.search import competing_points, extreme, highest, nearest
from workbench.reliability.design_point.surface import Point, Surface
from workbench.reliability.margin import Margin
from workbench.reliability.sampler import FLOOR
from workbench.reliability.scenario import Scenario
from workbench.reliability.weighted_sample import WeightedSample
from workbench.reliability.worst_case import BoxSearch, distinct, survey_points, worst_points


class DesignPointMargin(Margin):
    """Each search starts where the last one ended. A `local` margin does not look for other design points."""

    def __init__(self, limit: Limit, inputs: Inputs, seed: int, method: Method, local: bool = False) -> None:
        super().__init__(limit, inputs, seed, method.precision)
        self.method, self.local = method, local
        self._scales = (1.0,) * len(limit.state.components)
        self._directions: list[Array] = []  # of the latest inverse design point, and of opposed earlier ones
        self._latest: dict[bool, Planes] = {}  # by whether the search was inverse

    def fix_samples(
        self,
        responses: Responses,
        design: Array,
        fine: bool = False,
        level: float | None = None,
        size: int = 0,
    ) -> list[WeightedSample]:
        level = level or self.limit.target or FLOOR
        alpha = level if "fuzzy" in self.limit.kinds else 0.0
        cases = self.cases(responses, design, alpha, level)
        if len(cases[0].points) == 1:
            normal = cases[0].points[0].normal
            self._directions = [normal, *(other for other in self._directions if other @ normal < 0)][:3]
        return [*map(as_sample, cases), *guards(cases[0], level, self._directions[1:])]

    def cases(self, responses: Responses, design: Array, alpha: float, level: float | None) -> list[Planes]:
        """The planes of each local worst case, worst first, at the quantile of `level` or at failure."""
        solve = partial(self._inverse, level=level) if level else self._direct
        box = self._boxes[0] if len(self._boxes) else np.full(len(self.inputs.boxed), 0.5)
        base = Scenario(self.limit.state, design, alpha, box if self.limit.boxed else None)
        found = [(box, solve(responses, base))]
        # The box is searched with the design points held, and they with the box held, in turn.
        for turn in range(8 if self.limit.boxed else 0):
            before = found[0]
            boxes = self._worse_boxes(responses, before[1], not turn and self._wide(responses), not level)
            found += [(box, solve(responses, replace(base, box=box))) for box in boxes]
            found.sort(key=lambda case: _severity(case[1]), reverse=True)
            if found[0] is before:
                break
        if self.limit.boxed:
            self._boxes = distinct(np.array([box for box, _ in found]))[: 3 if self._wide(responses) else 1]
            found = [next(case for case in found if (case[0] == box).all()) for box in self._boxes]
        self._latest[bool(level)] = found[0][1]
        return [planes for _, planes in found]

    def with_competing_points(self, planes: Planes) -> tuple[Planes, list[list[Point]]]:
        """Move to any nearer design point that a wider look finds. Also gives each plane's other points."""
        wide = self._wide(planes.surfaces[0].responses)
        points, corrections = [*planes.points], [*planes.corrections]
        others: list[list[Point]] = [[] for _ in points]
        for i, (surface, point) in enumerate(zip(planes.surfaces, planes.points, strict=True)):
            if wide or (planes.shares[i] > 0.05 and point.reached):
                points[i], *others[i] = competing_points(surface, point, wide)
                if points[i] is not point:
                    corrections[i] = self._correction(surface, points[i])
        return replace(planes, points=points, corrections=corrections), others

    def _wide(self, responses: Responses) -> bool:
        return not (self.local or responses.outputs.costly)

    def _start(self, responses: Responses, scenario: Scenario, inverse: bool) -> Planes:
        """Planes where the last search ended, or at the origin."""
        sampler, state = self.samplers[0], self.limit.state
        parts = [replace(state, scales=self._scales).part(i) for i in range(len(state.components))]
        surfaces = [
            Surface(responses, replace(scenario, state=part), stratum, sampler.columns)
            for stratum in sampler.strata
            for part in parts
        ]
        if last := self._latest.get(inverse) or self._latest.get(True):
            points = [
                s.tangent(point.u, before=point) for s, point in zip(surfaces, last.points, strict=True)
            ]
            return replace(last, surfaces=surfaces, points=points, threshold=0.0)
        points = [surface.tangent(np.zeros(len(sampler.columns))) for surface in surfaces]
        if len(parts) > 1 and set(self._scales) == {1.0}:  # components differ in units
            sizes = [point.slope or abs(point.value) or 1.0 for point in points[: len(parts)]]
            self._scales = tuple(size / sizes[0] for size in sizes)
            if set(self._scales) != {1.0}:
                return self._start(responses, scenario, inverse)
        return Planes(surfaces, points, [Correction()] * len(points), sampler.strata_weights, state.combine)

    def _direct(self, responses: Responses, scenario: Scenario) -> Planes:
        return self._corrected(_at(self._start(responses, scenario, inverse=False), 0.0))

    def _inverse(self, responses: Responses, scenario: Scenario, level: float) -> Planes:
        planes = self._start(responses, scenario, inverse=True)
        step, low, high = planes.surfaces[0].step, -np.inf, np.inf
        threshold = planes.quantile(level)
        for _ in range(40):
            lone = len(planes.points) == 1
            planes = self._on_sphere(planes, level) if lone else _at(planes, threshold)
            aimed = planes.probability if not lone else level
            # A correction costs runs, and cannot change the verdict on a limit that is far from its target.
            slope = max(point.slope for point in planes.points)
            if not responses.outputs.costly or abs(planes.quantile(level)) < 2 * slope:
                planes = self._corrected(planes)
            threshold = planes.quantile(level)
            missed = max(abs(ndtri(min(p, 1 - 1e-15)) - ndtri(level)) for p in (planes.probability, aimed))
            if (
                missed < 3 * step
                or (lone and self.method.reliability == "form")
                or high - low < step * slope / 10
            ):
                break
            if not lone:
                low, high = (
                    (planes.threshold, high) if threshold > planes.threshold else (low, planes.threshold)
                )
                threshold = threshold if low < threshold < high else (low + high) / 2
        return replace(planes, threshold=threshold)

    def _on_sphere(self, planes: Planes, level: float) -> Planes:
        surface, point = planes.surfaces[0], planes.points[0]
        radius = float(np.clip(-ndtri(level) - planes.corrections[0].shift, -surface.reach, surface.reach))
        length = float(np.linalg.norm(point.u))
        if length > abs(radius) + 1e-9:
            point = surface.tangent(point.u * abs(radius) / length, before=point)
        point = extreme(surface, point, radius)
        if self._wide(surface.responses):
            point = highest(surface, point, radius)
        return replace(planes, points=[point], threshold=point.value)

    def _corrected(self, planes: Planes) -> Planes:
        pairs = zip(planes.surfaces, planes.points, strict=True)
        return replace(planes, corrections=[self._correction(*pair) for pair in pairs])

    def _correction(self, surface: Surface, point: Point) -> Correction:
        if self.method.reliability == "form" or len(point.u) == 1 or not (point.reached and point.slope):
            return Correction()
        if self.method.reliability == "sorm":
            return second_order(surface, point)
        return dimension_reduction(surface, point, self.method.nodes or 3)

    def _worse_boxes(self, responses: Responses, planes: Planes, decoys: bool, fine: bool) -> list[Array]:
        """The worst point of the box if it beats the present one, and with `decoys` the other local ones."""
        rows, state, u = deciding(planes)
        scenario, costly = replace(planes.surfaces[0].scenario, state=state), responses.outputs.costly
        assert scenario.box is not None
        search = BoxSearch(responses, scenario, fine)

        def score(points: Array) -> Array:
            return search.values(points, u) @ planes.shares[rows]

        size, here = len(search.used), scenario.box[None, search.used]
        count = min(size, 8) * (32 if self._wide(responses) else 2)
        points = np.vstack([here, survey_points(size, count, 0)])
        if (many := 2**size > count) and decoys:
            points = np.vstack([points, search.corners(score, len(u), here[0])])
        self.exhaustive = not many  # the other corners were judged with the design point held
        peaks = worst_points(
            score, points, 0.03 if costly else 1e-4, 3 if decoys else 1, jumps=many and decoys
        )
        gain = np.diff(score(np.vstack([here, peaks[:1]])))[0]
        slope = planes.shares @ [point.slope for point in planes.points]
        first = 0 if gain > planes.surfaces[0].step * slope / 10 else 1
        return list(search.whole(peaks[first : None if decoys else 1]))


def _at(planes: Planes, threshold: float) -> Planes:
    pairs = zip(planes.surfaces, planes.points, strict=True)
    return replace(planes, points=[nearest(*pair, threshold) for pair in pairs], threshold=threshold)


def _severity(planes: Planes) -> tuple[float, float, float]:
    """The quantile of an inverse search, the probability of a direct one, and failing both the value."""
    return planes.threshold, planes.probability, max(point.value for point in planes.points)

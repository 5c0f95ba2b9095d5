"""A result in plain words, for the terminal and the page alike."""

from statistics import NormalDist
from typing import NamedTuple

from workbench.durations import duration
from workbench.phrases import counted
from workbench.reports.formatting import listed, number, percent, span
from workbench.reports.record import Fields, Record, level, stated_statistics, undecided
from workbench.status import Status

# A constraint's fields that are worded below. Any other is shown as it is.
_WORDED = {
    *("probability", "possibility", "margin", "bounds", "target", "beta", "met"),
    *("upper_bound_only", "at_limit", "statistics", "assurance", "run_to_run_share"),
    *("sensitivity", "scatter_sensitivity", "worst_case", "halving_cost", "verification", "failure_places"),
    *("confidence", "confidence_target", "confidence_sensitivity", "probability_percentiles"),
}
NOT_KNOWN = "not known"
_HEADINGS = {"form": "First order", "sorm": "Second order"}
_UNFINISHED = {
    "budget_exhausted": "The study is unfinished: the budget of runs is spent.",
    "needs_runs": "The study is unfinished: more runs are needed.",
    "not_converged": "The study did not converge.",
}


class Verdict(NamedTuple):
    tone: str  # good, bad, unsure or plain
    headline: str
    note: str = ""


class Standing(NamedTuple):
    """A constraint against its target."""

    name: str
    estimate: str
    bounds: str
    target: str
    beta: str
    verdict: str

    @property
    def tone(self) -> str:
        word = self.verdict
        return "bad" if "MISSED" in word else "unsure" if "not" in word else "good" * ("met" in word)


def further(fields: Fields) -> Fields:
    return {key: value for key, value in fields.items() if key not in _WORDED and value is not None}


def verdict(record: Record) -> Verdict:
    document, study = record.document, record.study
    constraints, status = document["constraints"], document["status"]
    missed = listed([name for name, fields in constraints.items() if fields["met"] is False], 6)
    if wrong := [
        name for name, f in constraints.items() if not f.get("verification", {}).get("agrees", True)
    ]:
        note = "The figures below are those of the surrogates, except under Verification."
        return Verdict("bad", f"Direct runs contradict the estimate of {listed(wrong, 6)}.", note)
    if "tradeoff" in document:
        return _tradeoff_verdict(record)
    if study["command"] == "what_if" and status != "converged":
        return _what_if_verdict(constraints, missed)
    if "sweep" in document:
        return _sweep_verdict(record)
    if status == "infeasible":
        return Verdict("bad", "No design meets every target.", f"The closest one misses {missed}.")
    if status != "converged":
        estimated = constraints or document["objective"] is not None or "outputs" in document
        note = "The figures below are provisional." if estimated else "Nothing has been estimated."
        return Verdict("unsure", _UNFINISHED[status], note)
    if study["command"] == "screen":
        kept, dropped = (len(document["screening"][key]) for key in ("kept", "dropped"))
        headline = f"Screening keeps {kept} of {counted(kept + dropped, 'variable')}."
        note = (
            "The kept variables are those that make the outputs vary near this design. Screening does not "
            "estimate a probability of failure: 'workbench assess' does."
        )
        return Verdict("plain", headline, note)
    if missed:
        return Verdict("bad", f"The design misses the target of {missed}.")
    if unsure := listed([name for name, fields in constraints.items() if undecided(fields)], 6):
        return Verdict("unsure", f"The bounds leave open whether the design meets the target of {unsure}.")
    if study["command"] == "deterministic":
        headline = "The design passes at the nominal values."
        note = "Scatter was ignored, so the probability of failure is unknown and may be large."
        return Verdict("unsure", headline, note)
    note = _approximation(record)
    if refuted := listed([name for name, f in constraints.items() if _refuted(f, study["precision"])], 6):
        return Verdict(
            "unsure",
            f"By sampling, the design misses the target of {refuted}.",
            f"The {study['reliability'].upper()} approximation finds it met, but sampling is more accurate.",
        )
    if study["optimised"]:
        reached = "It meets every target." if constraints else "The study has no constraints."
        if document.get("objective_probabilities") and all(f["met"] is None for f in constraints.values()):
            reached = ""
        return Verdict("good", f"An optimum was found. {reached}".strip(), note)
    if any("bounds" in fields for fields in document.get("outputs", {}).values()):
        return Verdict("plain", "The scatter of the outputs was found. The study sets no target.")
    if all(fields["met"] is None for fields in constraints.values()):
        return Verdict("plain", "The design was assessed. The study sets no target.", note)
    return Verdict("good", "The design meets every target.", note)


def _what_if_verdict(constraints: Fields, missed: str) -> Verdict:
    if missed:
        return Verdict("bad", f"By the stored runs, the design misses the target of {missed}.")
    if unsure := listed([name for name, fields in constraints.items() if undecided(fields)], 6):
        return Verdict(
            "unsure", f"The stored runs leave open whether the design meets the target of {unsure}."
        )
    if any(fields["met"] for fields in constraints.values()):
        note = "They could miss a way to fail that shows only here."
        return Verdict("plain", "By the stored runs, the design meets every target.", note)
    return Verdict("plain", "This is what the stored runs say. The study sets no target.")


def _tradeoff_verdict(record: Record) -> Verdict:
    entries, asked = record.document["tradeoff"], record.study["tradeoff"]
    note = f"The design and the figures after the table are those of point {asked['shown']}."
    by_status = {status: [i for i, e in enumerate(entries, 1) if e["status"] == status] for status in Status}
    good, infeasible = by_status[Status.CONVERGED], by_status[Status.INFEASIBLE]
    if len(good) + len(infeasible) < len(entries):
        note = f"Points that converged: {listed(good) or 'none'}. The others are provisional. {note}"
        return Verdict("unsure", _UNFINISHED[record.document["status"]], note)
    if infeasible:
        return Verdict("bad", f"No design meets the targets at point {listed(infeasible)}.", note)
    note = f"{_approximation(record)} {note}".strip()
    if asked["points"]:
        return Verdict("good", f"The Pareto front was found at {counted(len(entries), 'point')}.", note)
    return Verdict("good", f"The optimum was found for {counted(len(entries), 'target')}.", note)


def _sweep_verdict(record: Record) -> Verdict:
    entries, asked = record.document["sweep"], record.study["sweep"]
    note = f"The figures after the table are those at {_point(record, {asked['over']: asked['shown']})}."
    if (status := record.document["status"]) != Status.CONVERGED:
        good = [entry["at"][asked["over"]] for entry in entries if entry["status"] == Status.CONVERGED]
        note = f"Values that converged: {listed(good) or 'none'}. The others are provisional. {note}"
        return Verdict("unsure", _UNFINISHED[status], note)
    headline = f"The design was assessed at {counted(len(entries), 'value')} of {asked['over']}."
    return Verdict("plain", headline, f"{_approximation(record)} {note}".strip())


def _approximation(record: Record) -> str:
    method, constraints = record.study["reliability"], record.document["constraints"].values()
    if method == "sampling" or not any("probability" in fields for fields in constraints):
        return ""
    return f"The probabilities are {method.upper()} approximations, whose error is unknown."


def _refuted(fields: Fields, precision: float) -> bool:
    """Whether sampling shows that a target is missed which an approximation finds met."""
    bounds = fields.get("sampling_check", {}).get("bounds")
    return bool(fields["met"] and bounds and bounds[0] > fields["target"] * (1 + 2 * precision))


def design_title(record: Record) -> str:
    if "tradeoff" in record.study:
        return f"Design of point {record.study['tradeoff']['shown']}"
    if not record.study["optimised"]:
        return "Design"
    if record.document["objective"] is None:
        return "Start design"
    titles = {"converged": "Design", "infeasible": "Closest design"}
    return titles.get(record.document["status"], "Best design so far")


def design_note(record: Record, name: str) -> str:
    """Whether the optimiser was stopped by an end of the variable's range."""
    value, ends = record.document["design"][name], record.study["variables"][name]["design"]
    if ends and record.study["optimised"] and record.document["objective"] is not None:
        for word, end in zip(("lower", "upper"), ends, strict=True):
            if abs(value - end) < 1e-5 * (ends[1] - ends[0]):
                return f"at its {word} bound"
    return ""


def objective(record: Record) -> str:
    value, goal = record.document["objective"], record.study["objective"]
    if value is None or goal is None:
        return ""
    text = " ".join(goal["expression"].split())
    return (
        f"{number(value, 6)} {record.unit(text)}".strip()
        + f"  ({goal['sense']} {text if len(text) <= 70 else text[:67] + '...'})"
    )


def standings(record: Record) -> list[Standing]:
    return [_standing(record, name, fields) for name, fields in record.document["constraints"].items()]


def _standing(record: Record, name: str, fields: Fields) -> Standing:
    word = {True: "met", False: "MISSED", None: "no target"}[fields["met"]]
    word = NOT_KNOWN if undecided(fields) else word
    if "margin" in fields:
        where = "worst" if "worst_case" in fields else "nominal"
        word += ", at the limit" * fields.get("at_limit", False)
        bounds = span(fields["bounds"]) if "bounds" in fields else ""
        measure = "margin" if "statistics" in fields and where == "nominal" else f"{where} margin"
        return Standing(name, f"{measure} {number(fields['margin'])}", bounds, "0 or more", "", word)
    value, target, bounds = level(fields), fields["target"], fields["bounds"]
    if fields["met"] and value is not None and target:
        if _refuted(fields, record.study["precision"]):
            word = "met, but not by sampling"
        elif bounds and bounds[1] > max(target, value) * (1 + 2 * record.study["precision"]):
            word = NOT_KNOWN  # in the result of an earlier version, which called it met
        elif value >= target * (1 - record.study["precision"]):
            word = "met, at the limit"
    measure = "possibility " if "possibility" in fields else "worst " if "worst_case" in fields else ""
    beta = fields["beta"]
    if (below := fields.get("upper_bound_only", False)) and bounds and 0 < bounds[1] < 1:
        value, beta = bounds[1], -NormalDist().inv_cdf(bounds[1])  # with the surrogates' error
    return Standing(
        name,
        measure + "below " * below + number(value),
        span(bounds),
        "" if target is None else number(target),
        "" if beta is None else f"{'above ' * below}{beta:.2f}",
        word,
    )


def remarks(record: Record) -> dict[str, list[str]]:
    """Sentences on the fields of the result that have no section of their own, by heading."""
    document = record.document
    constraints = document["constraints"].items()
    found = {
        "Values in place of the study's": [_point(record, document["at"])] if "at" in document else [],
        "Statistics": _statistics(document),
        "Any failure": _any_failure(document),
        "Hidden failure modes": _ruled_out(document),
        "Confidence": [_confidence(name, f) for name, f in constraints if f.get("confidence") is not None],
        "Worst case": [
            f"{name}: {_point(record, fields['worst_case'])}"
            for name, fields in constraints
            if "worst_case" in fields
        ],
        "Scatter from run to run": [
            f"{name}: {share:.0%} of its failures come at inputs where a median run is safe."
            for name, fields in constraints
            if (share := fields.get("run_to_run_share")) is not None
        ],
        "Value of more tests": _value_of_tests(document),
        "Screening": [
            f"{word.capitalize()} ({len(names)}): {listed(names, 50)}"
            for word, names in document.get("screening", {}).items()
            if names
        ],
    }
    for name, fields in constraints:
        for key, value in further(fields).items():
            heading = _HEADINGS.get(key, key.replace("_", " ").capitalize())
            asked = key != "design_point" or "method" in fields or "partial_factors" in fields
            if asked and (key, value) != ("method", record.study["reliability"]):
                found.setdefault(heading, []).append(f"{name}: {_detail(record, fields, key)}")
    return found


def _ruled_out(document: Fields) -> list[str]:
    checks = document.get("checks", []) if document["status"] == "converged" else []
    return [check["reason"] for check in checks if check["name"] in ("hidden_failure_mode", "run_to_run")]


def runs(record: Record) -> str:
    counts = record.document["runs"]
    if not counts["total"]:
        return "none" if record.document["status"] == "converged" else "none yet"
    text = f"{counts['total']:,} in all, {counts['new']:,} of them new; {counts['failed'] or 'none'} failed"
    seconds = counts.get("seconds_by_model", {})
    each = [
        f"{name}: {count:,} in {duration(seconds[name])}"
        for name, count in counts.get("by_model", {}).items()
    ]
    return f"{text} ({', '.join(each)})" if each else text


def _point(record: Record, values: Fields, most: int = 12) -> str:
    return listed((f"{name} = {_value(v)} {record.unit(name)}".rstrip() for name, v in values.items()), most)


def _value(value: float | str | list[float]) -> str:
    return f"{number(min(value))} to {number(max(value))}" if isinstance(value, list) else number(value)


def _detail(record: Record, fields: Fields, key: str) -> str:
    value, importance = fields[key], fields.get("importance", {})
    if not isinstance(value, dict):
        return number(value)
    ranked = sorted(value, key=lambda name: -(importance.get(name) or 0))
    if key == "importance":
        return listed((f"{name} {percent(value[name] or 0)}" for name in ranked), 6)
    if key == "partial_factors":
        return listed((f"{name} {number(value[name], 3)}" for name in ranked), 12)
    if key == "design_point":
        return _point(record, {name: value[name] for name in ranked}, 6)
    parts = (
        f"{part.replace('_', ' ')} {span(v) if part == 'bounds' else number(v)}" for part, v in value.items()
    )
    return listed(parts)


def _statistics(document: Fields) -> list[str]:
    return [
        f"{name}: {key:.70} = {number(each['value'], 5)} ({span(each['bounds'], 5)})"
        for name, key, each in stated_statistics(document)
    ]


def _any_failure(document: Fields) -> list[str]:
    system, constraints = document.get("any_failure"), document["constraints"]
    names = [name for name, f in constraints.items() if "probability" in f and "possibility" not in f]
    if not system or len(names) < 2:
        return []
    which = "constraint" if len(names) == len(constraints) else f"of {listed(names)}"
    bounds = f" ({span(system['bounds'])})" if system["bounds"] else ""
    return [f"At least one {which} fails with probability {number(system['probability'])}{bounds}."]


def _confidence(name: str, fields: Fields) -> str:
    reached, asked = percent(fields["confidence"]), fields.get("confidence_target")
    if fields["confidence"] >= 0.9995:  # a finite number of models cannot show certainty
        reached = "over 99.9%"
    if fields["target"] is None:
        return f"{name}: the test data give {reached} confidence that the estimate is not exceeded."
    demand = f" ({percent(asked)} was asked for)" if asked else ""
    if undecided(fields):
        return f"{name}: the surrogates are too rough to say what confidence the test data give{demand}."
    return f"{name}: the test data give {reached} confidence that the target is met{demand}."


def _value_of_tests(document: Fields) -> list[str]:
    lines = []
    for key, case in document.get("cost_of_doubt", {}).items():
        reached = f"the objective would be {number(case['objective'], 6)}"
        if case["saving"] is not None:
            change = "better" if case["saving"] >= 0 else "worse"
            reached += f", which is {change} by {number(abs(case['saving']), 3)}"
        if key == "conventional":
            lines.append(f"If the distributions that best fit the test data were taken as exact, {reached}.")
            if case["confidence"]:
                least = percent(min(case["confidence"].values()))
                lines[-1] += (
                    f" But the data give only {least} confidence that such a design meets its targets."
                )
        else:
            more = key.replace("_the_", " as many ").replace("_", " ")
            lines.append(f"With {more} and the same sample statistics, {reached}.")
    return lines

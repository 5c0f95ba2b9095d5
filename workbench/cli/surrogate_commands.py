"""`workbench fit`, `predict` and `export`: surrogates on their own, with no study loaded."""

import re
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import surrogates
from workbench.errors import InputError, as_input_error
from workbench.keys import under
from workbench.phrases import listed, plural
from workbench.simulators.member_columns import find_members
from workbench.tables import open_table, read_table, write_csv
from workbench.tables.numbers import is_number, is_word
from workbench.tables.reader import frame_of

POOR_Q2 = 0.9
MOST_LISTED = 30

_COUNTER = re.compile(
    r"(.*[_ ])?(id|no\.?|nr\.?)|#|(run|case|sample|specimen|test|row|index)( ?#|[_ ]number)?"
)
_LEDGER = {"ok", "cause", "seconds"}


def fit(args: Namespace) -> int:
    """Fit a surrogate to a table, print its cross-validated accuracy, and save it."""
    asked = _names("--outputs", args.outputs)
    if args.save:
        _check_destination(Path(args.save), Path(args.table), "table")
    groups = _columns_of(args.table, asked)
    outputs = [column for columns in groups for column in columns]
    if args.inputs:
        inputs = _names("--inputs", args.inputs)
        if both := set(inputs) & set(outputs):
            raise InputError(f"'{min(both)}' is in both --inputs and --outputs. Remove it from one.")
        table = _runs(args, inputs, outputs)
    else:
        table = _runs(args, [], outputs)
        inputs = _likely_inputs(table, outputs)
        if not inputs:
            raise InputError(
                f"{args.table}: no column of numbers is left as an input. Name some with --inputs."
            )

    usable = np.isfinite(table[outputs]).all(axis=1)
    if not usable.all():
        _warn(f"left out {_rows(table.index[~usable])}, where an output has no number.")
    table = table[usable]
    for name in inputs:
        if len(gaps := table.index[~np.isfinite(table[name])]):
            raise InputError(
                f"{args.table}: column '{name}' has no number in {_rows(gaps)}. "
                "Fill that in, or choose the columns with --inputs."
            )
    if len(table) < 3:
        raise InputError(
            f"{args.table}: a surrogate needs at least 3 complete rows, not {len(table)}. Add runs."
        )

    with as_input_error(surrogates.SurrogatesError):
        model = _fitted(table[inputs], table[outputs], groups)
        if args.save:
            model.save(args.save)
    print(f"Fitted {len(table)} rows. Inputs: {', '.join(inputs)}")
    _print_accuracy(model.diagnostics())
    _warn_contradicted(table[inputs], table[[columns[0] for columns in groups if len(columns) == 1]])
    if args.save:
        print(f"Saved to {args.save}")
    return 0


def predict(args: Namespace) -> int:
    """Print the table as CSV, with each output's mean and standard deviation added."""
    with as_input_error(surrogates.SurrogatesError):
        model = surrogates.load(args.file)
    named = hasattr(model, "feature_names_in_")
    inputs = list(model.feature_names_in_) if named else _by_position(args.table, model.n_features_in_)
    table = read_table(args.table, inputs, others=True)
    points = table[inputs]
    usable = np.isfinite(points).all(axis=1).to_numpy()
    if not usable.all():
        _warn(f"no prediction for {_rows(table.index[~usable])}, where an input has no number.")
    points = points[usable]
    _warn_outside(points, model.X_train_)

    found = np.full((2, len(table), len(model.output_names_)), np.nan)
    if usable.any():
        rows = points if named else points.to_numpy()
        if isinstance(model, surrogates.KrigingClassifier):  # the chance of yes is the mean of 1 and 0
            chances = model.predict_proba(rows)
            moments = chances[:, 1], np.sqrt(chances.prod(axis=1))
        else:
            moments = model.predict(rows, return_std=True)
        found[:, usable] = np.reshape(moments, (2, len(points), -1))
    columns = [name for output in model.output_names_ for name in (output, f"{output}_std")]
    taken, renamed = {*table, *columns}, {}
    for name in (name for name in columns if name in table):
        renamed[name] = f"{name}_given"
        while renamed[name] in taken:
            renamed[name] += "_given"
        taken.add(renamed[name])
    for name in list(renamed)[:MOST_LISTED]:
        _warn(f"the table's own column '{name}' is kept as '{renamed[name]}'.")
    predicted = pd.DataFrame(found.transpose(1, 2, 0).reshape(len(table), -1), table.index, columns)
    table = pd.concat([table.rename(columns=renamed), predicted], axis=1)
    write_csv(table, sys.stdout)
    return 0


def export(args: Namespace) -> int:
    """Write a study's last surrogates, or a saved one, as C or as an FMU."""
    from workbench.results.export import export_result
    from workbench.study.commands.verify import last_result
    from workbench.study.file import results_folder, study_file

    source = study_file(args.study)
    _check_destination(args.save, source, "file that is exported")
    if source.is_dir() or source.suffix.lower() == ".toml":
        out = args.out or results_folder(source)
        if not out.is_dir() and not source.exists():
            raise InputError(f"there is no file {source}. Check the path.")
        with under(str(source)):
            export_result(last_result(out), args.save, args.format)
    else:
        with as_input_error(surrogates.SurrogatesError):
            surrogates.export(surrogates.load(source), args.save, args.format)
    print(f"Wrote {args.save}")
    return 0


def _columns_of(path: str, outputs: Sequence[str]) -> list[list[str]]:
    """The column of each output, or for a curve those of its members."""
    table = open_table(path, outputs)
    with under(table.source):
        curves = find_members(table.names, [name for name in outputs if name not in table.places])
    return [[table.names[i] for i in curves[name].places] if name in curves else [name] for name in outputs]


def _fitted(
    X: pd.DataFrame, y: pd.DataFrame, groups: Sequence[list[str]]
) -> "surrogates.Kriging | surrogates.CurveKriging":
    if y.shape[1] == len(groups):
        return surrogates.DynamicKriging().fit(X, y)
    ranges = [np.ptp(y[columns].to_numpy(), axis=0) for columns in groups]  # each output counts alike
    return surrogates.CurveKriging().fit(X, y, np.concatenate([each / (each.sum() or 1) for each in ranges]))


def _runs(args: Namespace, inputs: Sequence[str], outputs: Sequence[str]) -> pd.DataFrame:
    """Without `inputs`, every column. A word in an output is a failed run; a summary is no run."""
    asked = [*inputs, *outputs]
    table = open_table(args.table, asked, required=asked)
    aside = _names("--set-aside", args.set_aside) if args.set_aside else []
    if absent := set(aside) - {str(row.number) for row in table.rows}:
        raise InputError(
            f"--set-aside: {args.table} has no values in row {min(absent):.20}. Give numbers of rows."
        )
    places = {table.places[name] for name in outputs}
    for row, _ in list(table.summaries(table.rows)):
        if not any(is_number(cell) for i, cell in enumerate(row.cells) if i not in places):
            row.cells[:] = []
    table.rows = [row for row in table.rows if str(row.number) not in aside]
    for row in table.rows:
        row.cells[:] = ["" if i in places and is_word(cell) else cell for i, cell in enumerate(row.cells)]
    return frame_of(table, asked, None if inputs else "any")


def _warn_contradicted(X: pd.DataFrame, outputs: pd.DataFrame) -> None:
    from surrogates.outliers import MOST_VALUES, contradicted

    for name, y in list(outputs.items())[: MOST_VALUES // len(X)]:
        for row, predicted, _ in contradicted(X.to_numpy(), y.to_numpy()):
            _warn(
                f"row {X.index[row]}: '{name}' is {y.iloc[row]:.6g}, but the other rows predict about "
                f"{predicted:.3g} there. If it is wrong it spoils the fit: correct it, or add --set-aside "
                f"{X.index[row]}."
            )


def _names(flag: str, text: str) -> list[str]:
    names = list(dict.fromkeys(name.strip() for name in text.split(",") if name.strip()))
    if not names:
        raise InputError(f"{flag} names no column. Write {flag} first,second.")
    return names


def _check_destination(path: Path, source: Path, what: str) -> None:
    if path.resolve() == source.resolve():
        raise InputError(f"--save {path} would replace the {what}. Choose another name.")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"--save {path} is not a file in a folder that exists. Choose another path.")


def _likely_inputs(table: pd.DataFrame, outputs: Sequence[str]) -> list[str]:
    """The columns of numbers that are not bookkeeping. Says which others it leaves out, and why."""
    names = list(table)
    # The ledger and Dakota both write the inputs before the outputs.
    ordered = set(names) >= _LEDGER or "eval_id" in names
    wanted, reasons = set(outputs), {}
    end = next(i for i, name in enumerate(names) if name in wanted) if ordered else len(names)
    for i, name in enumerate(names):
        if name in wanted:
            continue
        column = table[name]
        if column.dtype != float:
            reasons[name] = "text"
        elif column.isna().all():
            reasons[name] = "empty"
        elif i > end:
            reasons[name] = "a result"
        elif _COUNTER.fullmatch(name.casefold()) and column.is_unique and (column % 1 == 0).all():
            reasons[name] = "a row number"
    if reasons:
        unused = listed((f"{name} ({reason})" for name, reason in reasons.items()), MOST_LISTED)
        print(f"Not used: {unused}. To choose the inputs yourself, give --inputs.")
    return [name for name in names if name not in wanted and name not in reasons]


def _by_position(path: str, count: int) -> list[str]:
    names = list(read_table(path).select_dtypes(float))
    if len(names) != count:
        raise InputError(
            f"{path}: the surrogate was fitted without column names, so the table must hold just its "
            f"{count} inputs, in order. It has {len(names)} columns of numbers."
        )
    return names


def _print_accuracy(diagnostics: pd.DataFrame) -> None:
    print("Cross-validated accuracy (leave-one-out):")
    for name, row in diagnostics.iterrows():
        noise = f", noise {row.noise:.3g}" if row.noise else ""
        print(f"  {name}: Q2 {row.q2:.6f}, RMSE {row.rmse:.3g}, 95% bands hold {row.coverage:.0%}{noise}")
        print(f"    model: {row.model}")
        if not row.q2 >= POOR_Q2:
            _warn(
                f"'{name}' is predicted poorly (Q2 below {POOR_Q2}). Add runs, or look for a missing input."
            )


def _warn_outside(points: pd.DataFrame, training: np.ndarray) -> None:
    for name, low, high in zip(points, training.min(axis=0), training.max(axis=0), strict=True):
        if len(rows := points.index[(points[name] < low) | (points[name] > high)]):
            _warn(
                f"'{name}' is outside the training range [{low:.6g}, {high:.6g}] in {_rows(rows)}. "
                "The prediction there is an extrapolation."
            )


def _rows(numbers: pd.Index) -> str:
    return f"{plural(len(numbers), 'row')} {listed(numbers, 10)}"


def _warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)

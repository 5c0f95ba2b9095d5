"""The commands that need only a study's folders, and so start quickly."""

from argparse import Namespace
from importlib.resources import files

from workbench.errors import InputError
from workbench.quoting import typed
from workbench.study.commands.standing import standing
from workbench.study.file import require_folder, study_file


def init(args: Namespace) -> int:
    starters = {"study.toml": "study.toml", "model.py": "model.py.txt"}
    for path in (args.folder, *args.folder.parents, *(args.folder / name for name in starters)):
        if path.is_file():
            raise InputError(f"the file {path} exists already. Choose another folder.")
    args.folder.mkdir(parents=True, exist_ok=True)
    for name, source in starters.items():
        (args.folder / name).write_bytes((files("workbench.cli") / "starter" / source).read_bytes())
    print(f"Wrote a starter study. Next: {typed(['workbench', 'run', str(args.folder / 'study.toml')])}")
    return 0


def status(args: Namespace) -> int:
    study = study_file(args.study)
    print(standing(study, require_folder(args.out or study.with_suffix(".results"))))
    return 0


def report(args: Namespace) -> int:
    """The study is not loaded: it may have changed since, and its model need not be at hand."""
    from workbench.results import Result

    study = study_file(args.study)
    out = args.out or (study if study.is_dir() else study.with_suffix(".results"))
    folders = [out / part for part in ("", "deterministic", "assess", "screen", "verify", "tradeoff")]
    missing = False
    for folder in [folder for folder in folders if (folder / "result.json").is_file()] or [out]:
        written = Result.load(folder).report(folder)
        missing |= len(written) < 2
        for path in written:
            print(f"Wrote {path}")
    return int(missing)

"""The commands that need only a study's folders, and so start quickly."""

from argparse import Namespace
from importlib.resources import files

from workbench.errors import InputError
from workbench.quoting import typed
from workbench.study.commands.standing import standing
from workbench.study.file import require_folder, results_folder, study_file


def init(args: Namespace) -> int:
    if args.model:
        from workbench.study.draft import draft_study

        starters = {"study.toml": draft_study(args.model, args.folder).encode()}
    else:
        sources = {"spread.toml": "spread.toml", "study.toml": "study.toml", "model.py": "model.py.txt"}
        folder = files("workbench.cli") / "starter"
        starters = {name: (folder / source).read_bytes() for name, source in sources.items()}
    for path in (args.folder, *args.folder.parents, *(args.folder / name for name in starters)):
        if path.is_file():
            raise InputError(f"the file {path} exists already. Choose another folder.")
    args.folder.mkdir(parents=True, exist_ok=True)
    for name, content in starters.items():
        (args.folder / name).write_bytes(content)
    study = str(args.folder / "study.toml")
    if args.model:
        print(f"Wrote a draft. Next: {typed(['workbench', 'check', study, '--try'])}")
    else:
        print("Wrote two starter studies: how the outputs scatter, and then the best design.")
        print(f"First: {typed(['workbench', 'run', str(args.folder / 'spread.toml')])}")
        print(f"Next: {typed(['workbench', 'run', study])}")
    return 0


def status(args: Namespace) -> int:
    study = study_file(args.study)
    print(standing(study, require_folder(args.out or results_folder(study))))
    return 0


def report(args: Namespace) -> int:
    """The study is not loaded: it may have changed since, and its model need not be at hand."""
    from workbench.results import Result

    out = args.out or results_folder(study_file(args.study))
    folders = [
        out / part for part in ("", "deterministic", "assess", "screen", "verify", "tradeoff", "sweep")
    ]
    missing = False
    for folder in [folder for folder in folders if (folder / "result.json").is_file()] or [out]:
        written = Result.load(folder).report(folder)
        missing |= len(written) < 2
        for path in written:
            print(f"Wrote {path}")
    return int(missing)

"""``countfit reproduce``."""

from ..studies import STUDIES, Reproduction, reproduce
from ._commands import Reproduce
from ._json import print_json
from ._messages import step, tell
from ._model_specs import choose
from ._output import Destination
from ._terminal import announce, show_lines, show_table, show_title


def run(options: Reproduce) -> None:
    if options.name is None:
        if options.json:
            print_json({"studies": STUDIES})
        else:
            show_lines(STUDIES)
        return
    name = choose(options.name, STUDIES, "a study")
    chosen = Destination.chosen(options.out, options.overwrite)
    destination = chosen if options.out is not None else chosen.subfolder(name)
    destination.check(path.name for path in destination.folder.glob(f"{name}[._]*"))
    advice = "Fewer --reps, a --table or --jobs -1 take less time; --checkpoint lets you resume."
    with step(f"Reproducing {name}.", advice):
        result = reproduce(
            name,
            reps=options.reps,
            data=options.data,
            n_jobs=options.jobs,
            random_state=options.seed,
            tables=options.tables or None,
            checkpoint=options.checkpoint,
        )
    for table, reason in result.skipped.items():
        tell(f"Warning: Table {table} was skipped. {reason}")
    if result.summary.empty:
        raise ValueError("No table could be run without the paper's series; give --data DIR.")
    try:
        with destination.staged() as (folder, paths):
            result.write(folder)
    finally:
        if not options.json:
            _show(result)
    announce(paths)
    if options.json:
        facts = ("name", "citation", "reps", "seed", "summary", "table", "skipped", "notes")
        print_json({fact: getattr(result, fact) for fact in facts} | {"files": paths})


def _show(result: Reproduction) -> None:
    show_title(result.citation)
    show_lines([f"{result.reps:,} replications, seed {result.seed}."])
    summary = result.summary.set_index("table")
    show_table(summary.assign(share=summary["share"].map("{:.1%}".format)).astype(str))
    show_lines(["", *result.notes])

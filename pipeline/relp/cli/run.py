"""relp run."""

from argparse import Namespace

from relp.analysis.agreement import agreement_sentences
from relp.analysis.league import league
from relp.analysis.tables import contests, metric_table
from relp.cli.console import print_data, say, show_table, warn
from relp.cli.progress import ProgressDisplay
from relp.config.experiment import load_experiment
from relp.config.multirun import combinations
from relp.config.request import Request
from relp.display.formats import cell, number
from relp.results.view import Results
from relp.study import runner
from relp.study.checks import PendingChecks
from relp.study.planning import Plan, make_plan
from relp.tracking.advice import folder_options, sync_problem
from relp.tracking.contents import to_yaml
from relp.tracking.links import on_server
from relp.tracking.location import is_server
from relp.tracking.recorder import Recorded


def run(arguments: Namespace) -> int:
    request = Request(arguments.experiment, arguments.overrides, arguments.data, is_multirun=arguments.multirun)
    if arguments.cfg:
        _show_config(request)
        return 0
    plan = make_plan(request)
    _introduce(plan, own_data=bool(arguments.data))
    if arguments.dry_run:
        _show_tasks(plan)
        return 0
    results, recorded = runner.run(plan, ProgressDisplay())
    _summarise(results)
    _point_to_results(plan, results, recorded)
    return 1 if plan.manifest.failures else 0


def _show_config(request: Request) -> None:
    """Print a YAML document for each combination."""
    documents = []
    for combination in combinations(request):
        experiment = load_experiment(request, combination.overrides)
        documents.append(to_yaml(experiment.whole.privacy.config()))
    print_data("---\n".join(documents))


def _introduce(plan: Plan, own_data: bool) -> None:
    if own_data:
        for name, dataset in plan.manifest.datasets.items():
            periods, assets = plan.markets[name].relatives.shape
            frequency = dataset.record.frequency(dataset.periods_per_year)
            say(f"{name}: {assets} assets, {periods:,} periods, read as {dataset.record.read_as}; {frequency}.")
    for warning in plan.warnings:
        warn(warning)


def _show_tasks(plan: Plan) -> None:
    tasks, stored, _ = runner.missing_tasks(plan)
    rows = [
        (name, f"{len(task.keys):,}", f"{task.solves:,}")
        for name, task in zip(runner.task_names(plan, tasks), tasks, strict=True)
    ]
    show_table("Tasks", ("task", "back-tests", "SOCPs"), rows)
    say(f"{len(tasks):,} tasks, {sum(task.solves for task in tasks):,} SOCPs; {len(stored):,} already stored.")


def _summarise(results: Results) -> None:
    """Wealth for one study. For several, which would fill screens, the report has the tables."""
    manifest = results.manifest
    contents = {tuple(entry.identity for entry in results.planned(study)) for study in manifest.studies}
    is_one_study = len(contents) == 1  # Those of a sweep over the checks have the same back-tests.
    if is_one_study and "league" in manifest.studies[0].config["figures"]:
        PendingChecks(results).compute_rest()  # a run whose report was current has not looked for them
        table = league(results, manifest.studies[0])
        show_table("League", list(table), ([cell(own, 1) for own in row] for row in table.to_numpy().tolist()), 2)
    elif is_one_study:
        for setting, by_dataset in contests(results, manifest.studies[0]).items():
            table = metric_table(results, by_dataset, "cumulative_wealth")
            rows = ((str(label), *map(number, row)) for label, row in table.iterrows())
            show_table(f"Cumulative wealth, {setting.title}", ("strategy", *table.columns), rows)
    else:
        rows = ((study.name, f"{len(results.entries(study)):,}") for study in manifest.studies)
        show_table("Studies", ("study", "back-tests"), rows)
    say("")
    for sentence in agreement_sentences(results):
        say(sentence)
    if summary := results.solver_summary():
        say(summary)
    if len(manifest.tasks_by_node) > 1:
        say("Tasks by node: " + ", ".join(f"{node} {count}" for node, count in manifest.tasks_by_node.items()) + ".")
    for warning in results.warnings():
        warn(warning)
    if manifest.failures:
        warn(f"{len(manifest.failures)} back-tests failed, for the reasons above. The others are stored.")


def _point_to_results(plan: Plan, results: Results, recorded: Recorded | None) -> None:
    say(f"\nResults: {results.folder / 'results.csv'}\nReport:  {results.folder / 'report.html'}")
    uri = plan.config.tracking.uri
    for warning in recorded.warnings if recorded else ():
        warn(warning)
    if recorded and recorded.problem:
        warn(sync_problem(plan.config, recorded.problem, recorded.remedy, only_tracked=True))
    elif recorded and recorded.link and uri and is_server(uri):
        say(f"MLflow:  {on_server(uri, recorded.link)}")
    elif recorded:
        say(f"MLflow:  relp ui{folder_options(plan.config)}")

"""How many workers the waiting tasks call for."""

from relp.execution.demand import Demand


def report_tasks(count, seconds):
    return Demand(backtest_workers=0, report_tasks=count, report_seconds=seconds, needs_coordinator=False)


def test_back_tests_ask_a_cluster_for_more_than_it_has():
    demand = Demand(backtest_workers=10, report_tasks=0, report_seconds=0, needs_coordinator=True)
    assert demand.workers_on_cluster(busy=2, cpus=4) == 12
    assert demand.workers_on_private_ray(busy=2, cpus=4) == 4
    assert demand._replace(backtest_workers=10_000).workers_on_cluster(busy=2, cpus=4) == 260


def test_a_private_ray_starts_a_worker_for_each_figure():
    assert report_tasks(6, seconds=6).workers_on_private_ray(busy=1, cpus=16) == 7


def test_a_cluster_starts_workers_only_for_figures_that_repay_them():
    assert report_tasks(2, seconds=2).workers_on_cluster(busy=1, cpus=16) == 1
    assert report_tasks(30, seconds=30).workers_on_cluster(busy=1, cpus=16) == 11


def test_only_long_checks_ask_for_new_nodes():
    assert report_tasks(30, seconds=30).workers_on_cluster(busy=1, cpus=1) == 1
    assert report_tasks(3, seconds=600).workers_on_cluster(busy=1, cpus=1) == 4


def test_one_short_figure_still_gets_a_worker_when_none_is_left():
    assert report_tasks(1, seconds=1).workers_on_cluster(busy=0, cpus=0) == 1

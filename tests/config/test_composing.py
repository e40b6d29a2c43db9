import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import hydra
import pytest
from omegaconf import OmegaConf

import relp
from relp.config import bundled, composing
from relp.config.interpolation import interpolate
from support.markets import benchmark
from support.processes import RELP


@pytest.fixture(autouse=True)
def nothing_composed(empty_cache):
    composing.composed.cache_clear()
    yield
    composing.composed.cache_clear()


def in_a_new_process(**choices):
    composing.composed.cache_clear()
    return bundled.defaults(choices)


@pytest.fixture(scope="module")
def djia():
    """Before the cache is emptied."""
    return benchmark("djia")


def test_backtest_works_inside_a_hydra_application(djia, tmp_path):
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        result = relp.backtest(djia, "ubah", overrides=["audit.seed=77"])
        assert composing.composed.cache_info().misses
        assert hydra.compose(overrides=["+own=1"]).own == 1
    assert result.wealth.iloc[-1] == pytest.approx(0.7628, abs=5e-5)


def test_threads_can_compose_the_defaults_at_once():
    solvers = bundled.options("solver")
    with ThreadPoolExecutor(len(solvers)) as threads:
        composed = list(threads.map(lambda name: bundled.defaults({"solver": name}), solvers))
    assert [own["solver"] for own in composed] == [bundled.option("solver", name) for name in solvers]


def test_what_is_kept_is_what_hydra_gave_and_follows_edits(empty_cache, tmp_path, monkeypatch):
    monkeypatch.setattr(composing, "CONF_DIR", conf := shutil.copytree(composing.CONF_DIR, tmp_path / "conf"))
    first = in_a_new_process()
    (kept,) = empty_cache.rglob("*.json")
    assert repr(in_a_new_process()) == repr(first)
    for damaged in (kept.read_text()[:-9], kept.read_text().replace("0.04", "0.05"), "null", "{}"):
        kept.write_text(damaged)
        assert in_a_new_process() == first

    (conf / "risk" / "sample.yaml").write_text("7: edited")
    assert in_a_new_process()["risk"] == in_a_new_process()["risk"] == {7: "edited"}


def test_hydras_own_resolvers_work_when_it_composes_nothing(tmp_path):
    bundled.defaults({})
    (study := tmp_path / "study.yaml").write_text("output_dir: out-${now:%%}-${python_version:major}")
    assert f"output_dir: out-%-{sys.version_info.major}" in subprocess.check_output(
        [*RELP, "run", study, "--cfg"], text=True
    )


@pytest.mark.parametrize(
    "text", ["${b}", "${c}", "${d}", "${e}", "${f}", "${b.x}", "${oc.select:b.x,0}", "${..b.y}", "is ${b.x}"]
)
def test_an_interpolation_gives_what_omegaconf_does_with_the_whole_config(text):
    raw = {"a": {"own": text, "other": 1}, "b": {"x": 2, "y": [3, "${d}"]}, "c": "${b}"}
    plain = {"d": 4, "e": [1, {"x": None}], "f": "${relp.logspace:0.1,10,3}"}
    configs = [raw | plain]
    if text[2:-1] in plain:  # With nothing else to resolve, relp does without OmegaConf.
        configs.append({"a": raw["a"], **plain})
    for config in configs:
        assert interpolate(config).values == OmegaConf.to_container(OmegaConf.create(config), resolve=True)


def test_a_cache_that_cannot_be_written_fails_nothing(empty_cache):
    empty_cache.touch()
    assert in_a_new_process(solver="scs")["solver"]["type"] == "scs"

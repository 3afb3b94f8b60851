"""Fits on a real cluster of processes, on loopback."""

import contextlib
import os
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest

import survfit as sf
from tests.partitioned.support import dask, dd, fit_both
from tests.support import simulated

distributed = pytest.importorskip("distributed")
cloudpickle = pytest.importorskip("cloudpickle")

PARTITIONS, ROWS = 4, 20_000
COHORT = simulated(ROWS).sort_values("g", ignore_index=True)
FORMULA = "Surv(entry, t, e) ~ x + g"
BOOTSTRAP = sf.Bootstrap(n=8)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            # The scheduler listens for HTTP even without a dashboard.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            **options,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    for number, rows in enumerate(np.split(np.arange(ROWS), PARTITIONS)):
        COHORT.loc[rows].to_parquet(folder / f"part.{number}.parquet", index=True)
    return folder


def _answers(model):
    effect = model.effect("g", ci=BOOTSTRAP)
    return np.hstack([model.params, model.bse, effect.estimate, effect.draws.ravel()])


def test_the_fit_equals_the_one_in_memory(client, folder):
    spread, whole = fit_both(
        sf.CoxWeibullFit(FORMULA, cluster="site"), COHORT, dd.read_parquet(folder)
    )
    for ci in ("delta", sf.Simulation(n=20)):
        pd.testing.assert_frame_equal(
            spread.effect("g", ci=ci).to_frame(), whole.effect("g", ci=ci).to_frame(), rtol=1e-6
        )


def test_bad_input_comes_back_from_a_worker(client, folder):
    lazy, first = dd.read_parquet(folder), COHORT["w"].idxmin()
    with pytest.raises(sf.InputError, match=f"'t' has -1, .* in rows {first}, .*In partition 0 "):
        sf.CoxWeibullFit(FORMULA).fit(lazy.assign(t=lazy["t"].where(lazy["w"] > 1, -1)))


def test_no_process_gathers_the_cohort(client, folder, tmp_path, monkeypatch):
    """Rows are read by the workers alone, and what travels is far smaller than one partition."""

    def note_reader(rows):
        (tmp_path / str(os.getpid())).touch()
        return rows

    class Sizes(distributed.WorkerPlugin):
        """Every result that a task of ours leaves on a worker, and so all that can travel."""

        def setup(self, worker):
            self.worker, worker.result_sizes = worker, []

        def transition(self, key, start, finish, **_):
            if finish == "memory" and str(key).startswith("survfit"):
                self.worker.result_sizes.append(len(cloudpickle.dumps(self.worker.data[key])))

    client.register_plugin(Sizes(), name="sizes")
    source = dd.read_parquet(folder)
    model = sf.CoxWeibullFit(FORMULA).fit(source.map_partitions(note_reader, meta=source._meta))
    _answers(model)
    client.unregister_worker_plugin("sizes")

    readers = {int(path.name) for path in tmp_path.iterdir()}
    assert readers == set(client.run(os.getpid).values())
    sizes = client.run(lambda dask_worker: dask_worker.result_sizes).values()
    one_column_of_one_partition = 8 * ROWS / PARTITIONS
    assert all(sizes)
    assert max(map(max, sizes)) < one_column_of_one_partition / 4
    assert len(pickle.dumps(model)) < one_column_of_one_partition


def test_an_in_memory_bootstrap_runs_on_the_cluster(client):
    cohort, bootstrap = COHORT[::10], sf.Bootstrap(n=500, n_jobs=-1)
    alone = sf.CoxWeibullFit(FORMULA).fit(cohort).conf_int(ci=sf.Bootstrap(n=500))

    def executed():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    model = sf.CoxWeibullFit(FORMULA).fit(cohort)
    resampler, here, before = model._fit.estimates.resampler, os.getpid(), executed()
    refit = resampler.refit

    def elsewhere(weights):
        assert os.getpid() != here
        return refit(weights)

    resampler.refit = elsewhere
    with joblib.parallel_config(backend="dask"):
        shared = model.conf_int(ci=bootstrap)
    assert executed() > before
    pd.testing.assert_frame_equal(shared, alone, rtol=1e-12)


def test_a_fit_and_its_bootstrap_survive_the_loss_of_a_worker(client, folder, tmp_path):
    with dask.config.set(scheduler=dask.get):  # Here, and not on the cluster.
        expected = _answers(sf.CoxWeibullFit(FORMULA).fit(dd.read_parquet(folder)))
    fuse, readings = tmp_path / "fuse", tmp_path / "readings"

    def fatal(rows):
        """Once the fuse has burnt down, the next worker to read ends its own process."""
        with readings.open("a") as file:
            file.write(".")
        with contextlib.suppress(FileNotFoundError):
            if readings.stat().st_size >= int(fuse.read_text()):
                fuse.rename(tmp_path / f"{os.getpid()}.lost")
                os._exit(1)
        return rows

    def losing_a_worker(passes, work):
        client.wait_for_workers(2)
        before = set(client.run(os.getpid).values())
        readings.write_text("")
        fuse.write_text(str(int(passes * PARTITIONS)))
        result = work()
        (lost,) = before & {int(path.stem) for path in tmp_path.glob("*.lost")}
        assert lost not in client.run(os.getpid).values()
        assert readings.stat().st_size > (passes + 1) * PARTITIONS  # The work went on.
        return result

    source = dd.read_parquet(folder)
    lazy = source.map_partitions(fatal, meta=source._meta)
    model = losing_a_worker(4.5, lambda: sf.CoxWeibullFit(FORMULA).fit(lazy))
    np.testing.assert_array_equal(losing_a_worker(5.5, lambda: _answers(model)), expected)

"""Other processes and a real cluster on loopback give the local result, bit for bit."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import aircomp_nb as ac


def sweep(executor=None):
    gain = 0.4

    def local_idea(h, peak_power, noise_power):  # plain pickle cannot carry this
        return np.full(len(h), gain), np.minimum(np.sqrt(peak_power), 1 / (gain * h))

    policies = ["optimal", ac.FirstI(lambda k: k // 3), local_idea]
    return ac.simulate([6, 40], policies, channel=ac.Rician(1), trials=70_000, executor=executor)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 2, "dashboard_address": None}
    with (
        LocalCluster(host="127.0.0.1", scheduler_kwargs={"dashboard": False}, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_process_pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        xr.testing.assert_identical(sweep(pool), sweep())


def test_dask(client):
    xr.testing.assert_identical(sweep(client), sweep())
    joint = {"n_sensors": 8, "n_antennas": 3, "trials": 100}
    xr.testing.assert_identical(ac.simulate(**joint, executor=client), ac.simulate(**joint))


def test_a_worker_dies_in_mid_run(client, tmp_path):
    parent, calls, marker = os.getpid(), tmp_path / "calls", tmp_path / "died"

    def fatal(h, peak_power, noise_power):
        if os.getpid() != parent:
            with calls.open("ab") as file:
                file.write(b".")
            if calls.stat().st_size > 20 and not marker.exists():
                marker.touch()
                os._exit(1)
        return 1 / h.mean(1), np.ones_like(h)

    found = ac.simulate(50, fatal, trials=200_000, executor=client, progress=False)
    assert marker.exists()
    xr.testing.assert_identical(found, ac.simulate(50, fatal, trials=200_000, progress=False))


def test_tasks_in_flight_are_bounded():
    class Counting(ThreadPoolExecutor):
        def submit(self, task, *arguments):
            futures.append(super().submit(lambda: (time.sleep(0.002), task(*arguments))[1]))
            open_at_once.append(sum(not future.done() for future in futures))
            return futures[-1]

    futures, open_at_once = [], []
    with Counting(2) as pool:
        ac.simulate(1000, trials=3_000_000, executor=pool, progress=False)
    assert len(futures) > 40
    assert max(open_at_once) <= 8

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import threading
import time
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import gpurel
from gpurel.problem.options import Options
from gpurel.runs import executors, remote
from gpurel.runs.jobs import Lost
from gpurel.sampler import stream
from gpurel.sampler.protocol import Stop
from tests import graphs
from tests.places import EXAMPLE, GPUREL

GRID = graphs.grid(6)


def results(**where):
    sampled = {"sources": [0], "failure": 0.05, "chains": 3000, "rng": 1, **where}
    return [
        gpurel.outage(GRID, method="direct", **sampled).high.tobytes(),
        gpurel.importance(GRID, method="popping", **sampled).high.tobytes(),
        gpurel.unreliability(GRID, method="coarsening", **sampled).high,
        gpurel.reliability(GRID, failure=0.5, method="popping", rtol=0.02, rng=1, **where).value,
        gpurel.unreliability(GRID, failure=0.01, method="turnip", rtol=0.05, rng=1, **where).value,
        gpurel.count_connected(GRID, 45, method="popping", chains=5000, rng=1, **where).value,
        gpurel.sample_connected(GRID, 30_001, failure=0.5, rng=1, **where).tobytes(),
    ]


@contextmanager
def local_client(workers):
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture(scope="module")
def client():
    with local_client(2) as connected:
        yield connected


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "start", [m for m in ("fork", "spawn") if m in multiprocessing.get_all_start_methods()]
)
def test_a_process_pool_gives_the_same_answers(start):
    expected = results()
    with ProcessPoolExecutor(2, multiprocessing.get_context(start)) as pool:
        assert results(executor=pool, backend="numba") == expected


def test_the_table_is_sent_only_when_it_is_missing(monkeypatch):
    tables = []

    class Watched(ThreadPoolExecutor):
        def submit(self, function, version, order, table):
            assert order.job.table is None
            tables.append(table)
            return super().submit(function, version, order, table)

    monkeypatch.setattr(remote, "_tables", {})
    with Watched(1) as pool:
        gpurel.reliability(GRID, failure=0.5, chains=10**6, executor=pool)
    assert 1 <= len(tables) - tables.count(None) <= 2 < tables.count(None)  # two are in flight


def test_errors_come_back_from_workers():
    with ThreadPoolExecutor(1) as pool, pytest.raises(gpurel.PoppingLimitError):
        gpurel.popping_work(GRID, 10, failure=0.9, max_pops=1, executor=pool)
    with pytest.raises(gpurel.BackendError, match="shutdown"):
        gpurel.popping_work(GRID, 10, failure=0.9, executor=pool)


def test_dask_gives_the_same_answers(client):
    assert results(executor=client) == results()


def test_each_dask_worker_gets_the_table_once(client):
    def transfers(dask_worker):
        return sum(len(entry["keys"]) for entry in dask_worker.transfer_incoming_log)

    before = sum(client.run(transfers).values())
    gpurel.reliability(GRID, failure=0.41, chains=2 * 10**6, executor=client)
    assert sum(client.run(transfers).values()) - before <= 1  # one worker made it, the other copied


def test_a_killed_worker_changes_nothing(client):
    victims = list(client.run(os.getpid).values())[:1]

    def kill_one(done, planned):
        if victims:
            os.kill(victims.pop(), signal.SIGKILL)

    keywords = {"failure": 0.5, "chains": 3 * 10**6, "rng": 2}
    found = gpurel.reliability(GRID, executor=client, progress=kill_one, **keywords)
    assert not victims
    assert found.value == gpurel.reliability(GRID, **keywords).value


def test_a_worker_with_another_stream_is_refused(client, monkeypatch):
    monkeypatch.setattr(stream, "VERSION", stream.VERSION + 1)
    with pytest.raises(gpurel.BackendError, match="random stream"):
        gpurel.reliability(GRID, failure=0.5, chains=100, executor=client)


def test_the_command_joins_a_cluster(client):
    words = [
        "reliability",
        EXAMPLE,
        "--failure",
        "0.5",
        "--chains",
        "9999",
        "--seed",
        "1",
        "--json",
    ]
    done = subprocess.run(
        [*GPUREL, *words, "--scheduler", client.scheduler.address], capture_output=True, check=True
    )
    expected = gpurel.reliability(gpurel.read_network(EXAMPLE), failure=0.5, chains=9999, rng=1)
    np.testing.assert_allclose(json.loads(done.stdout)["value"], expected.value, rtol=0)


def test_an_unreachable_scheduler_is_a_clear_error(command):
    pytest.importorskip("distributed")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        status, _, err = command("reliability", EXAMPLE, "--failure", 0.1, "--scheduler", address)
    assert (status, "cannot reach" in err) == (2, True)


def test_an_adaptive_cluster_grows():
    def until_grown(done, planned):
        if len(client.nthreads()) == 3:
            raise KeyboardInterrupt

    results()  # so that the workers find the code compiled
    with local_client(0) as client:
        client.cluster.adapt(minimum=0, maximum=3)
        with pytest.raises(KeyboardInterrupt):
            gpurel.reliability(
                GRID,
                failure=0.5,
                chains=10**13,
                executor=client,
                progress=until_grown,
                time_limit=120,
            )


def test_a_range_that_dask_gave_up_is_sent_again():
    distributed = pytest.importorskip("distributed")
    deaths = [distributed.KilledWorker("range", SimpleNamespace(address="here"), 3)] * 3

    def mortal(function, *arguments):
        if deaths:
            raise deaths.pop()
        return function(*arguments)

    class Mortal(ThreadPoolExecutor):
        def submit(self, *arguments):
            return super().submit(mortal, *arguments)

    keywords = {"failure": 0.5, "chains": 10**5, "rng": 2}
    with Mortal(1) as pool:
        found = gpurel.reliability(GRID, executor=pool, **keywords)
    assert (found.value, deaths) == (gpurel.reliability(GRID, **keywords).value, [])


def set_status(dask_worker, name):
    dask_worker.status = type(dask_worker.status)[name]


@pytest.mark.parametrize("harm", ["kill", "pause"])
def test_workers_that_die_or_pause_at_random_moments_change_nothing(harm):
    """A paused worker stays paused until the answer has come."""
    keywords = {"failure": 0.5, "chains": 10**6, "rng": 2}
    expected, moments = gpurel.reliability(GRID, **keywords).value, np.random.default_rng(1)
    # Dask would wake a paused worker at once, and retire a restarted one after some seconds.
    settings = {
        "distributed.worker.memory.pause": False,
        "distributed.deploy.lost-worker-timeout": "1h",
    }
    with pytest.importorskip("dask").config.set(settings), local_client(2) as client:
        for _ in range(int(os.environ.get("GPUREL_CHAOS_ROUNDS", "3"))):
            client.wait_for_workers(2, timeout=60)
            # Dask does not restart a worker that dies before its nanny has seen it start.
            gpurel.reliability(GRID, executor=client, **keywords)
            address, pid = sorted(client.run(os.getpid, on_error="ignore").items())[0]
            strike = partial(os.kill, pid, signal.SIGKILL)
            if harm == "pause":
                strike = partial(client.run, set_status, name="paused", workers=[address])
            timer = threading.Timer(moments.uniform(0, 0.5), strike)
            timer.start()
            found = gpurel.reliability(GRID, executor=client, time_limit=120, **keywords)
            timer.join()
            assert found.value == expected
            if harm == "pause":
                client.run(set_status, name="running")
            while harm == "kill" and address in client.nthreads():
                time.sleep(0.05)


def test_a_range_is_recalled_while_its_result_is_awaited():
    """Dask calls a task done, the worker dies with the result, and `result()` never returns."""
    cancelled, news = threading.Event(), []

    class Orphan:
        cancel = cancelled.set

        def result(self):
            cancelled.wait(60)
            raise CancelledError

    cluster = SimpleNamespace(sync=lambda _: {"workers": {}}, scheduler=SimpleNamespace(identity=0))
    workers, orphan = executors.DaskWorkers(Options(executor=cluster)), Orphan()
    workers._shipped[orphan] = executors._Shipment("dead", None, range(9), Stop(), news.append)
    receiving = threading.Thread(target=workers._receive, args=[orphan])
    receiving.start()
    time.sleep(0.1)
    workers._recount()
    receiving.join()
    assert news == [Lost(0, 9)]


@pytest.mark.parametrize("new_address", ["a", "c"])
def test_a_worker_that_restarts_gets_its_own_gpu_back(new_address):
    running = {"nthreads": 1, "status": "running"}
    known = {"a": running, "b": running}
    cluster = SimpleNamespace(
        sync=lambda _: {"workers": known}, scheduler=SimpleNamespace(identity=0)
    )
    workers = executors.DaskWorkers(Options(executor=cluster))
    first, neighbour, restarted = (remote.Worker(("host", "0,1"), pid, None) for pid in (1, 2, 3))
    workers._admit("a", first)
    workers._admit("b", neighbour)
    known[new_address] = known.pop("a")
    workers._admit(new_address, restarted)
    assert workers._turns == {"b": {neighbour: 1}, new_address: {restarted: 0}}


@pytest.mark.filterwarnings("error:Sending large graph")
def test_a_large_table_reaches_dask_in_small_pieces(client):
    keywords = {"sources": [0], "failure": 0.1, "method": "direct", "chains": 512, "rng": 1}
    local = gpurel.outage(graphs.grid(300), **keywords)
    assert (
        gpurel.outage(graphs.grid(300), executor=client, **keywords).lost.value == local.lost.value
    )
    sampler = gpurel.Sampler(graphs.grid(300), failure=0.1, executor=client)
    assert sampler.sample(2).shape == (2, 179_400)

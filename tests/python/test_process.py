"""Life in a process: threads, signals, forks, and other libraries' OpenMP."""

import os
import signal
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import kernalg
import numpy as np
import pytest
from reference import blobs

X, KERNEL = blobs(6000, 5), kernalg.Gaussian(1)
HANG_SECONDS = 120

PRELUDE = """
import os, sys
import numpy as np
import kernalg
x, kernel = np.random.default_rng(0).random((3000, 5)), kernalg.Gaussian(1)
def total(**options):
    return kernalg.kernel_sum(x, kernel, method="exact", **options).value
"""


def run(script, before=""):
    command = [sys.executable, "-c", before + PRELUDE + textwrap.dedent(script)]
    environment = {**os.environ, "OMP_NUM_THREADS": "3"}
    done = subprocess.run(command, env=environment, timeout=HANG_SECONDS, capture_output=True)
    assert (done.returncode, done.stderr.decode()) == (0, "")


@pytest.fixture
def interrupt_soon():
    """Ctrl-C from a Python thread, which could not even run unless the call released the lock."""
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield timer.start
    timer.cancel()
    signal.signal(signal.SIGINT, handler)


def test_ctrl_c_stops_a_call(interrupt_soon):
    endless = np.broadcast_to(X[0], (10**6, 5))  # Hours of work.
    with pytest.raises(KeyboardInterrupt):
        interrupt_soon()
        kernalg.kernel_sum(endless, KERNEL, method="exact")
    assert kernalg.kernel_sum(endless[:10], KERNEL).value == 100


def test_ctrl_c_stops_work_that_reports_no_progress(interrupt_soon):
    endless = np.lib.stride_tricks.as_strided(X, (10**11, 1), (0, 8), writeable=False)
    with pytest.raises(KeyboardInterrupt):
        interrupt_soon()
        kernalg.scott_bandwidth(endless)


def test_callback():
    seen = []
    found = kernalg.kernel_sum(X, KERNEL, method="exact", progress=seen.append)
    assert found.status == "complete"
    assert 0 < seen[0].evaluations < seen[-1].evaluations <= found.evaluations
    assert kernalg.top_eigenpair(X, KERNEL, progress=lambda _: False).status == "cancelled"
    with pytest.raises(ZeroDivisionError):
        kernalg.top_eigenpair(X, KERNEL, progress=lambda _: 1 / 0)

    def nested(_):
        return kernalg.kernel_sum(X[:50], KERNEL).value > 0

    assert kernalg.kernel_sum(X, KERNEL, method="exact", progress=nested).value == found.value

    kde = kernalg.make_kde(X, KERNEL, method="exact", progress=lambda _: False)
    assert kde.query(X).status == "cancelled"
    assert kde.query(X, progress=False).status == "complete"


def test_bar(capsys):
    kernalg.kernel_sum(X, KERNEL, method="exact")
    assert capsys.readouterr() == ("", "")
    kernalg.kernel_sum(X, KERNEL, method="exact", progress=True)
    shown = capsys.readouterr()
    assert shown.out == ""
    assert "entries" in shown.err
    assert "100%" in shown.err.split("\r")[-1]
    kernalg.kernel_sum(X, KERNEL, method="exact", progress=True, max_evaluations=10)
    assert "stopped" in capsys.readouterr().err


def test_threads_share_a_kde():
    kde = kernalg.make_kde(X, KERNEL, epsilon=0.1)
    batches = np.split(X, 12)
    with ThreadPoolExecutor(4) as pool:
        together = [found.values for found in pool.map(kde.query, batches)]
    assert np.array_equal(together, [kde.query(batch).values for batch in batches])


def test_numpy_alone_is_enough():
    absent = "import sys; sys.modules.update(scipy=None, sklearn=None)"
    script = """
        assert np.isclose((kernalg.make_operator(x, kernel) @ np.ones(3000)).sum(), total(), 0.01)
        assert kernalg.gaussian_kde(x[:, 0]).integrate_box(-np.inf, np.inf) > 0.999
    """
    run(script, before=absent)


@pytest.mark.skipif(sys.platform != "linux", reason="it counts threads in /proc")
def test_threadpoolctl():
    run("""
        from threadpoolctl import threadpool_limits
        count = lambda: len(os.listdir("/proc/self/task"))
        before = count()
        with threadpool_limits(1, user_api="openmp"):
            alone = total()
            assert count() == before
        assert total() == alone and count() == before + 2
    """)


def test_fork_after_threads():
    run("""
        import multiprocessing, warnings
        warnings.simplefilter("ignore", DeprecationWarning)  # Python's own, of threads in a fork.
        kde = kernalg.make_kde(x, kernel, threads=2)
        def both(_):
            return total(threads=2), kde.query(x).values.sum()
        expected = both(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map(both, range(4)) == [expected] * 4
        assert both(0) == expected
    """)


def test_exit_during_a_daemon_threads_call():
    run("""
        import threading, time
        x, started = np.broadcast_to(x[0], (10**6, 5)), threading.Event()
        threading.Thread(target=lambda: (started.set(), total()), daemon=True).start()
        class SlowToEnd:  # So that the thread asks for the lock while Python shuts down.
            def __del__(self, sleep=time.sleep):
                sleep(0.3)
        sys.modules["slow"] = SlowToEnd()
        started.wait()
        time.sleep(0.1)
    """)


def test_joblib_and_scikit_learns_openmp():
    run("""
        from joblib import Parallel, delayed
        from sklearn.cluster import KMeans
        kde = kernalg.make_kde(x, kernel)
        expected = kde.query(x).values.sum()
        KMeans(3, n_init=1).fit(x)
        for backend in "loky", "threading":
            found = Parallel(2, backend=backend)(delayed(kde.query)(x) for _ in range(2))
            assert [each.values.sum() for each in found] == [expected] * 2
    """)


@pytest.mark.parametrize("before", ["", "import torch"])
def test_beside_torch(before):
    pytest.importorskip("torch")
    script = """
        expected = total()
        import torch
        assert torch.cdist(torch.tensor(x), torch.tensor(x)).exp().sum() > 0
        assert total() == expected
        if os.fork() == 0:
            os._exit(total() != expected)
        assert os.wait()[1] == 0
    """
    run(script, before)

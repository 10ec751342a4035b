import threading
import time

import quadvar as qv
from quadvar.pricing.tasks import run_tasks


def own_share_of_a_kernel():
    """The share of a simulation on two threads that the calling thread did itself."""
    option = qv.EuropeanOption(strike=100.0, expiry=1.0)
    model = qv.Heston(v0=0.04, kappa=1.5, theta=0.05, sigma=0.6, rho=-0.7)
    own, whole = time.thread_time(), time.process_time()
    qv.price(option, qv.Market(spot=100.0), model, method=qv.MonteCarlo(paths=200_000), threads=2)
    return (time.thread_time() - own) / (time.process_time() - whole)


def test_a_kernel_gets_help_only_from_threads_that_no_task_holds():
    release, released, shares = threading.Event(), threading.Event(), []

    def holder():
        release.wait(60)

    def worker():
        shares.append(own_share_of_a_kernel())
        release.set()
        released.wait(60)
        shares.append(own_share_of_a_kernel())

    run_tasks([holder, worker], lambda task: task(), lambda task, outcome: released.set(), threads=2)
    assert shares[0] > 0.9 > shares[1]

from contextlib import ExitStack

from benchmarks.faults import Deployment
from tests.support.workload import Workload


def test_random_faults_leave_the_ledger_of_a_calm_run(service, tmp_path):
    with ExitStack() as stack:
        deployment = Deployment(stack, tmp_path, seed=1)
        tally = deployment.run(Workload(seed=1, steps=90), service.url, repeats=1)
    assert all(deployment.replies_lost)
    assert tally.retries
    assert not tally.gaps

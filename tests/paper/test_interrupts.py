import signal
import subprocess
import sys
import time

import pytest

ROUNDS = 100
# Calls compiled code for ever, saying each time that it is ready for another Ctrl-C.
LOOP = """
import signal, sys
import numpy as np
from midroll.paper.fitting.em import Observations, Parameters, expect
from midroll.paper.problem import Problem
from midroll.paper.published import TOY
from midroll.paper.solvers.simulate import Simulator

signal.signal(signal.SIGINT, signal.default_int_handler)
random = np.random.default_rng(0)
counts = Observations.of([random.poisson(9, 3000).astype(float)])
start = Parameters(np.full(2, 0.5), np.full((2, 2), 0.5), np.array([5.0, 9]))
simulator = Simulator(Problem.of(TOY, ads=2, discount=0.9), random)
work = {
    "fit": lambda: expect(counts, start),
    "solve": lambda: simulator.earnings(np.ones((1, 2, 3)), 500),
}[sys.argv[1]]
work()
for _ in range(int(sys.argv[2])):
    try:
        print("ready", flush=True)
        while True:
            work()
    except KeyboardInterrupt:
        pass
"""


@pytest.mark.parametrize("work", ["fit", "solve"])
def test_ctrl_c_inside_compiled_code_is_a_plain_interrupt(work):
    command = [sys.executable, "-c", LOOP, work, str(ROUNDS)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        for _ in process.stdout:
            time.sleep(0.002)  # so that the signal lands in the work, not in the print
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0

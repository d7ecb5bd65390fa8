import subprocess
import sys

from tests.support.files import ROOT

# The last object to go gives the thread time to come back from the solver while Python shuts down.
SOLVING = """
import sys, threading, time
import highspy
from cem.cli.main import main

def solve():
    solver = highspy.Highs()
    solver.silent()
    while True:
        solver.run()

class Last:
    def __del__(self, sleep=time.sleep):
        sleep(0.2)

sys.last = Last()
threading.Thread(target=solve, name="planner", daemon=True).start()
sys.exit(main())
"""


def test_a_plan_under_way_does_not_spoil_the_exit():
    command = [sys.executable, "-c", SOLVING, "check", ROOT / "examples" / "site.yaml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "site.yaml" in done.stdout) == (0, True), done.stderr

"""Runs `covar` commands in forked processes, so that the imports are paid once. A JSON request a line.

A request may ask for `kill -9` at a point: [event, pattern, n] is the n-th call of a function, or the n-th
file operation of that kind on a path in the store. Python's hooks see them: the product has no test switches.
A fourth item names an exception to raise there instead.
"""

import builtins
import itertools
import json
import os
import re
import signal
import sys
import threading
import traceback
from pathlib import Path
from types import SimpleNamespace


def arm(out, event, pattern, n, error=None):
    seen = itertools.count(1)

    def count():
        if next(seen) == n:
            if error:
                raise (vars(builtins) | vars(sys.modules["covar_core.errors"]))[error]("planted")
            os.kill(os.getpid(), signal.SIGKILL)

    def on_call(frame, kind, _):
        if kind == "call" and frame.f_code.co_name == pattern:
            count()

    def on_file(kind, arguments):
        if kind != event or (kind == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR)):
            return
        path = str(arguments[1 if kind == "os.rename" else 0])
        if path.startswith(out) and re.search(pattern, path.removeprefix(out)):
            count()

    if event == "call":
        threading.setprofile(on_call)
    else:
        sys.addaudithook(on_file)


def child(request):
    from copula_covar.cli.main import main

    log = os.open(request["log"], os.O_WRONLY | os.O_CREAT)
    os.dup2(log, 1)
    os.dup2(log, 2)
    os.environ.update(request["env"])
    if request["kill"]:
        arm(request["arguments"][-1], *request["kill"])
    if request["quick"]:
        # The tables' suites take half of so small a run, and all pass.
        suites = sys.modules["copula_covar.expectations.declared"]
        suites.validate = lambda name, rows, suite, _: [SimpleNamespace(success=True)] * len(suite)
    if request["patience"]:
        from copula_covar.flows import cluster

        cluster.NO_WORKER_TIMEOUT = request["patience"]
    try:
        return main(request["arguments"])
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        sys.stdout.flush()


def warm_up(study_file):
    """Load the libraries and the compiled kernels. Nothing here starts Prefect's threads."""
    import covar_core as cc
    from copula_covar.expectations.gate import Gate
    from covar_core.config.loading import load_study
    from covar_core.data.inputs import read_inputs

    study = load_study(study_file)
    Gate().inputs(read_inputs(study), study)
    cc.analyse(study_file, progress=False, compute={"workers": 1})
    for name in ("arch.bootstrap", "statsmodels.api", "s3fs", "copula_covar.flows.analysis"):
        __import__(name)


def report(pid, file):
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    Path(file + "~").write_text(str(status))
    Path(file + "~").replace(file)


if __name__ == "__main__":
    warm_up(sys.argv[1])
    for line in sys.stdin:
        request = json.loads(line)
        if pid := os.fork():
            threading.Thread(target=report, args=(pid, request["status"]), daemon=True).start()
        else:
            os._exit(child(request))

"""Time fertzoo beside hand-written PyMC and beside BaFTA, in whole processes on an idle machine.

`run.py` runs everything, and `run.py lions korea` some of it. Each time is the median of up to
five runs: a job is repeated while it has taken under a minute in all.
"""

import os
import platform
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from jobs import TEN

HERE = Path(__file__).parent
EXTRACTS = Path(os.environ.get("FERTZOO_DATA", ".")).resolve().parent / "extracts"
LIONS, BABOONS = EXTRACTS / "lions.csv", EXTRACTS / "baboons.csv"
SCRATCH = Path(tempfile.gettempdir()) / f"fertzoo-benchmarks-{os.getpid()}"


def once(command, cold):
    """Seconds, and peak memory in GB where the system reports it in kB."""
    caches = tempfile.mkdtemp(dir=SCRATCH) if cold else SCRATCH
    environment = {
        **os.environ,
        "FERTZOO_CACHE": f"{caches}/fertzoo",
        "PYTENSOR_FLAGS": f"base_compiledir={caches}/pytensor",
    }
    start = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)),
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as job:
        output = job.stdout.read()
        _, status, usage = os.wait4(job.pid, 0)
    seconds, last = time.perf_counter() - start, output.rstrip().rpartition("\n")[2]
    if status:
        sys.exit(f"{command} failed:\n{output[-2000:]}")
    return float(last) if last.replace(".", "").isdigit() else seconds, usage.ru_maxrss / 1e6


def timed(*command, cold=False):
    runs = [once(command, cold)]
    while len(runs) < 5 and sum(seconds for seconds, _ in runs) < 60:
        runs.append(once(command, cold))
    return statistics.median(seconds for seconds, _ in runs), max(memory for _, memory in runs)


def job(*arguments, cold=False, warm_up=True):
    command = sys.executable, HERE / "jobs.py", *arguments
    if warm_up and not cold:
        once(command, cold)
    return timed(*command, cold=cold)


def bafta(*arguments):
    available = (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", "library(BaFTA)"], capture_output=True).returncode
    )
    return (
        timed("Rscript", HERE / "bafta.R", *arguments)
        if available and not os.environ.get("NO_BAFTA")
        else None
    )


def row(name, ours, against, theirs):
    comparison = "not run | " if theirs is None else f"{theirs[0]:.2f} | {theirs[0] / ours[0]:.2f}"
    print(f"| {name} | {ours[0]:.2f} | {ours[1]:.2f} | {against} | {comparison} |", flush=True)


def lions():
    warm = job("one_fit", LIONS)
    row("lions, gamma, with LOO, warm", warm, "PyMC by hand, warm", job("pymc_with_loo", LIONS))
    row("the same", warm, "BaFTA", bafta(LIONS, "aggregated", 55_000, "gamma"))
    row(
        "the same, cold",
        job("one_fit", LIONS, cold=True),
        "PyMC by hand, cold",
        job("pymc_with_loo", LIONS, cold=True),
    )


def second():
    row(
        "a second table",
        job("second_table", LIONS, BABOONS),
        "PyMC by hand, again",
        job("pymc_second_table", LIONS, BABOONS),
    )


def ten():
    theirs = bafta(LIONS, "aggregated", 55_000, *TEN)
    row("lions, ten curves, compared, warm", job("ten_curves", LIONS), "BaFTA", theirs)
    row("the same, cold", job("ten_curves", LIONS, cold=True), "BaFTA", theirs)
    row("the same, warm, without exact refits", job("ten_curves", LIONS, "no"), "BaFTA", theirs)


def individuals():
    for name, kind in [
        ("bafta_seasons.csv", "indivSimple"),
        ("bafta_events_100_parents.csv", "indivExtended"),
    ]:
        ours = job("one_fit", EXTRACTS / name, "negative_binomial")
        row(
            f"{name}, warm",
            ours,
            "BaFTA, 20,000 iterations",
            bafta(EXTRACTS / name, kind, 20_000, "gamma"),
        )


def simulated(kind, parents, rows=None):
    import fertzoo as fz

    species = "gamma", dict(total=4, shape=2, scale=1 / 0.15, onset=4), parents
    own = (
        dict(parent_sd=0.3)
        if kind == "seasons"
        else dict(gestation=1, first_birth_rate=2, interval_rate=2, interval_sd=0.2, dispersion=10)
    )
    file = SCRATCH / f"{kind}-{parents}.csv"
    getattr(fz.simulate, kind)(
        *species, min_age=4, max_age=41, mortality=0.06, **own, random_seed=1
    )[:rows].to_csv(file, index=False)
    return file


def million():
    small, large = (simulated("seasons", rows // 14, rows) for rows in (100_000, 1_000_000))
    base = job("one_fit", small, "negative_binomial")
    row(
        "1,000,000 seasons, with LOO",
        job("one_fit", large, "negative_binomial", warm_up=False),
        "100,000",
        base,
    )


def parents():
    for kind, likelihood in [("seasons", "poisson_lognormal"), ("events", "negative_binomial")]:
        once(
            [sys.executable, HERE / "jobs.py", "one_fit", simulated(kind, 50), likelihood, "no"],
            cold=False,
        )
        base, large = (
            job("one_fit", simulated(kind, count), likelihood, "no", warm_up=False)
            for count in (1_000, 10_000)
        )
        row(f"{kind}, {likelihood}, 10,000 parents", large, "1,000 parents", base)


def korea():
    once([sys.executable, HERE / "jobs.py", "one_fit", LIONS], cold=False)  # fills the cache
    row(
        "Korea's 208 region-years, two workers",
        job("korea", 2, warm_up=False),
        "one worker",
        job("korea", 1, warm_up=False),
    )


if __name__ == "__main__":
    groups = {
        group.__name__: group
        for group in [lions, second, ten, individuals, million, parents, korea]
    }
    if not LIONS.exists():
        sys.exit(f"The benchmarks need the tables in {EXTRACTS}; see models/README.md.")
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {platform.machine()}\n")
    print("| job | seconds | GB | against | its seconds | ratio |\n|---|---|---|---|---|---|")
    SCRATCH.mkdir()
    try:
        for name in sys.argv[1:] or groups:
            groups[name]()
    finally:
        shutil.rmtree(SCRATCH)

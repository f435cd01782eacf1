"""Timing, running R, and printing a row of the table."""

import functools
import shutil
import subprocess
import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd


class Timed(NamedTuple):
    seconds: float
    answer: object = None


def timed(call, repeats=5):
    """The median of several whole calls. A first call warms up imports, unless it is slow."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
        if times[0] > 5:
            break
    return Timed(float(np.median(times[1:] or times)), answer)


def peak_bytes(call):
    """The most memory that the call holds at once, beyond what it was given."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def in_r(package, table, call, answer="0", setup="", repeats=3):
    """Time `call` on the numeric table `d`, as `timed` does. None if R or the package is absent."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        table.to_numpy(dtype=float).T.tofile(Path(folder, "table"))
        Path(folder, "names").write_text("\n".join(table.columns) + "\n")
        script = f"""
            if (!suppressMessages(require({package}, quietly=TRUE))) quit(status=3)
            d <- as.data.frame(matrix(readBin("table", "double", {table.size}), {len(table)}))
            names(d) <- readLines("names")
            {setup}
            times <- c()
            for (k in 0:{repeats}) {{
                start <- Sys.time(); fit <- {call}
                times <- c(times, as.numeric(Sys.time() - start, units="secs"))
                if (times[1] > 5) break
            }}
            writeBin(as.numeric(c(median(if (length(times) > 1) times[-1] else times), {answer})), "result")
        """
        Path(folder, "run.R").write_text(script)
        done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, text=True)
        if done.returncode == 3:
            return None
        if done.returncode:
            raise RuntimeError(done.stderr)
        seconds, *numbers = np.fromfile(Path(folder, "result"))
    return Timed(seconds, np.array(numbers))


def show(work, ours, name="", peer=None, tolerance=None):
    """With a tolerance, the two answers must agree to within it."""
    cells = ["absent" if name else "", "", ""]
    if peer is not None:
        ratio = peer.seconds / ours.seconds
        cells = [
            f"{peer.seconds:.3g} s",
            f"{ratio:.1f} × faster" if ratio >= 2 else f"{1 / ratio:.2f} × its time",
            "",
        ]
    if peer is not None and tolerance is not None:
        difference = np.abs(np.ravel(ours.answer) - np.ravel(peer.answer)).max()
        if not difference <= tolerance:
            raise AssertionError(f"{work}: differs from {name} by {difference:.3g}")
        cells[2] = f"{difference:.0e}"
    print("| " + " | ".join([work, f"{ours.seconds:.3g} s", name, *cells]) + " |", flush=True)


def ratings(n, p, levels=5, seed=0, signal=None):
    """Standard normal predictors x1, x2, ... and a proportional-odds response y in equal groups."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({f"x{j + 1}": rng.standard_normal(n) for j in range(p)})
    signal = signal or p
    latent = rng.logistic(size=n)
    for name, coefficient in zip(
        table.columns, rng.normal(size=signal) * 1.5 / np.sqrt(signal), strict=False
    ):
        latent += coefficient * table[name].to_numpy()
    cuts = np.quantile(latent, np.linspace(0, 1, levels + 1)[1:-1])
    return pd.concat([table, pd.Series(np.searchsorted(cuts, latent) + 1, name="y")], axis=1)


@functools.cache
def yardstick():
    """R's clm on 100,000 x 20 with 5 levels."""
    return in_r("ordinal", ratings(100_000, 20), "clm(y ~ ., data=d)", setup="d$y <- ordered(d$y)")

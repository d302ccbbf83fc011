"""The paper's Poisson problem: shift 0.2, degree 3, C1, tol=1e-10, from mapping to solution."""

import json
import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from measure import best_of, isolated, symmetric_splu, timed

import polarlib as pl
from polarlib.display import print_table
from polarlib.studies import RingWave

SHIFT, DEGREE, TOL = 0.2, 3, 1e-10
PROBLEM = RingWave()


def solve(cells, solver="fast", tol=TOL, mapping=None, degree=DEGREE):
    rham = pl.DeRham(mapping or pl.shifted_disk(SHIFT), degree, (cells, 2 * cells))
    poisson = pl.Poisson(rham, solver=solver, tol=tol)
    return poisson, poisson.solve(PROBLEM.source)


def one_size(cells):
    seconds = min(timed(solve, cells)[0] for _ in range(3))  # best_of would hold a result
    poisson, phi = solve(cells)
    again, _ = timed(poisson.solve, PROBLEM.source)
    return phi.coefficients.size, seconds, again, poisson.iterations


def scaling():
    rows = []
    for cells in (128, 256, 704):
        (size, seconds, again, iterations), peak = isolated(one_size, cells)
        per_unknown = 1e6 * seconds / size, round(1e9 * peak / size)
        rows.append([cells, size, seconds, again, iterations, peak, *per_unknown])
    headers = "N_s,unknowns,seconds,further source,iterations,GB,µs/unknown,bytes/unknown"
    print_table(headers.split(","), rows, ".2f")
    poisson, phi = solve(704, tol=1e-12)
    error = phi.error(PROBLEM.solution)
    print(f"N_s = 704 at the default tol: {poisson.iterations} iterations, L2 error {error:.1e}")


def comparison():
    rows = []
    for cells in (128, 256):
        fast, (poisson, phi) = best_of(5, solve, cells)
        lu, _ = best_of(2, symmetric_splu, poisson.matrix().tocsc())
        plain, (cg, other) = timed(solve, cells, "cg")
        error = phi.error(PROBLEM.solution, relative=False)
        cases = [
            ("polarlib", fast, poisson.iterations, error),
            ("splu alone", lu, None, None),
            ("plain CG", plain, cg.iterations, other.error(PROBLEM.solution, relative=False)),
        ]
        if cells == 256 and (result := psydac(cells)):
            seconds = result["assembly"] + result["solve"]
            name = f"Psydac {result['version']}"
            cases.append((name, seconds, result["iterations"], result["error"]))
        rows += [[cells, name, time, time / fast, *rest] for name, time, *rest in cases]
    headers = ["N_s", "solver", "seconds", "ratio", "iterations", "absolute L2 error"]
    print_table(headers, rows, ["", "", ".2f", ".1f", "", ".4e"])


def psydac(cells):
    python = os.environ.get("PSYDAC_PYTHON") or (find_spec("psydac") and sys.executable)
    if not python:
        print("Psydac is left out: set PSYDAC_PYTHON to a Python that has it.")
        return None
    python = Path(python).absolute()
    script = Path(__file__).resolve().with_name("psydac_poisson.py")
    # Psydac calls its compiler front end by name.
    environment = os.environ | {"PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}"}
    with tempfile.TemporaryDirectory() as folder:
        command = [python, script, *map(str, (SHIFT, DEGREE, cells, TOL))]
        output = subprocess.check_output(command, cwd=folder, env=environment, text=True)
    return json.loads(output.splitlines()[-1])


def iterations():
    cells = [16, 64, 256]
    rows = [
        [name, p, *(solve(n, mapping=mapping, degree=p)[0].iterations for n in cells)]
        for name, mapping in [("shifted disk", pl.shifted_disk(SHIFT)), ("Czarny", pl.czarny())]
        for p in (2, 3, 4, 5)
    ]
    print_table(["domain", "p", *(f"N_s = {n}" for n in cells)], rows)


def evaluation():
    rng, rows = np.random.default_rng(0), []
    s, theta = np.sqrt(rng.uniform(size=100_000)), rng.uniform(0, 2 * np.pi, 100_000)
    for cells in (32, 256):
        _, phi = solve(cells, mapping=pl.czarny())
        points = phi.rham.domain(s, theta)
        seconds, values = timed(phi, *points)
        gradient, _ = timed(phi.grad(), *points)
        rows.append([cells, seconds, gradient, np.abs(values - phi.at(s, theta)).max()])
    print("100,000 scattered points of Czarny's domain")
    print_table(["N_s", "values", "gradients", "gap from .at"], rows, ["", ".2f", ".2f", ".0e"])

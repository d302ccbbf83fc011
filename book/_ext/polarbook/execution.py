"""Run chapters side by side, and remember their outputs until their code or polarlib changes."""

import asyncio
import hashlib
import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

import polarlib
from polarlib.display._output import SITE_VARIABLE

CELL_TIMEOUT = 900
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class ChapterError(Exception):
    """A cell of a chapter raised, timed out or killed its kernel."""


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def execute(path, *, site):
    """Run a notebook in a new kernel, without progress bars, and return it with its outputs."""
    notebook = nbformat.read(path, as_version=4)
    environment = os.environ | ONE_THREAD | {"TQDM_DISABLE": "1", SITE_VARIABLE: str(int(site))}
    with tempfile.TemporaryDirectory() as sockets:
        # Kernels that start together can pick the same TCP port; socket files cannot collide.
        transport = {} if sys.platform == "win32" else {"transport": "ipc", "ip": f"{sockets}/k"}
        client = NotebookClient(
            notebook,
            km=AsyncKernelManager(kernel_name="python3", **transport),
            timeout=CELL_TIMEOUT,
            startup_timeout=180,
            record_timing=False,
            store_widget_state=False,
            coalesce_streams=True,
        )
        run = client.async_execute(cwd=str(path.parent), env=environment, cleanup_kc=True)
        try:
            return asyncio.run(run)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            raise ChapterError(f"{path.name} failed: {error}") from None


def for_each(task, paths):
    """Call ``task(path)`` for several chapters at a time; return the messages of the failures."""

    def attempt(path):
        try:
            task(path)
        except ChapterError as error:
            return str(error)
        return None

    jobs = int(os.environ.get("BOOK_JOBS", min(os.cpu_count() or 1, 4)))
    with ThreadPoolExecutor(jobs) as pool:
        return [message for message in pool.map(attempt, paths) if message]


def library_fingerprint():
    """A hash of polarlib's source and of the versions of the packages that shape the outputs."""
    package = Path(polarlib.__path__[0])
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        digest.update(path.relative_to(package).as_posix().encode() + path.read_bytes())
    for name in ("numpy", "scipy", "matplotlib", "sympy"):
        digest.update(metadata.version(name).encode())
    return digest.hexdigest()


class Cache:
    """A folder of executed chapters. Editing a chapter's prose does not invalidate its entry."""

    def __init__(self, folder):
        self.folder = folder
        self.library = library_fingerprint()

    def entry(self, path):
        code = [cell.source for cell in code_cells(nbformat.read(path, as_version=4))]
        key = hashlib.sha256(repr((self.library, code)).encode()).hexdigest()[:16]
        return self.folder / f"{path.stem}.{key}.ipynb"

    def update(self, paths, report):
        """Execute the chapters that have no entry; return the messages of the failures."""
        self.folder.mkdir(parents=True, exist_ok=True)
        entries = {path: self.entry(path) for path in paths}

        def run(path):
            report(f"executing {path.name}")
            began = time.perf_counter()
            notebook = execute(path, site=True)
            for outdated in self.folder.glob(f"{path.stem}.*"):
                outdated.unlink()
            # Renamed once complete, so that an interrupted build leaves no half-written entry.
            partial = entries[path].with_suffix(".part")
            nbformat.write(notebook, partial)
            partial.replace(entries[path])
            report(f"executed {path.name} in {time.perf_counter() - began:.0f} s")

        return for_each(run, [path for path, entry in entries.items() if not entry.exists()])

    def executed(self, path):
        """The chapter as it is now, with the outputs of its entry."""
        notebook = nbformat.read(path, as_version=4)
        stored = nbformat.read(self.entry(path), as_version=4)
        for cell, run in zip(code_cells(notebook), code_cells(stored), strict=True):
            cell.outputs, cell.execution_count = run.outputs, run.execution_count
        notebook.metadata.pop("widgets", None)
        notebook.metadata.language_info = stored.metadata.language_info
        return notebook

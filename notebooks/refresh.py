"""Run the notebooks and store their outputs: all of them, or those named on the command line."""

import os
import sys
import tempfile
from pathlib import Path
from unittest import mock

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))


def executed(path: Path) -> nbformat.NotebookNode:
    """The notebook with new outputs. An error in a cell raises."""
    notebook = nbformat.read(path, as_version=4)
    # With no folders to search, the kernel is this Python and not one that the user has installed.
    manager = AsyncKernelManager(
        kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
        transport="ipc" if os.name == "posix" else "tcp",
    )
    client = NotebookClient(notebook, manager, record_timing=False, coalesce_streams=True)
    # An empty folder keeps out the user's profile and files, and a backend would hide the plots.
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, IPYTHONDIR=folder):
        os.environ.pop("MPLBACKEND", None)
        # statsforecast looks for notebook widgets, and the warning would store a local path.
        os.environ["PYTHONWARNINGS"] = "ignore:IProgress not found"
        manager.connection_file = os.path.join(folder, "kernel.json")
        client.execute(cwd=folder, cleanup_kc=True)
    notebook.metadata.language_info = {"name": "python"}
    return notebook


if __name__ == "__main__":
    for path in [Path(name) for name in sys.argv[1:]] or NOTEBOOKS:
        print(path.name, flush=True)
        nbformat.write(executed(path), path)

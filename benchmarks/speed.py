"""Speed and memory, from one run. Name some of simulator, cells, theory, pde and fitting to run only those."""

from __future__ import annotations

import platform
import sys
import warnings

import llvmlite.binding
import numba
import numpy as np
import speed_cells
import speed_fitting
import speed_pde
import speed_simulator
import speed_theory
from timing import header

import lgca
from lgca._support.work import thread_count

PARTS = {
    "simulator": speed_simulator,
    "cells": speed_cells,
    "theory": speed_theory,
    "pde": speed_pde,
    "fitting": speed_fitting,
}

if __name__ == "__main__":
    print(
        f"{llvmlite.binding.get_host_cpu_name()} ({platform.machine()}), {thread_count(None)} cores, Python "
        f"{platform.python_version()}, NumPy {np.__version__}, Numba {numba.__version__}"
    )
    warnings.simplefilter("ignore", lgca.ReliabilityWarning)
    for part in sys.argv[1:] or PARTS:
        header("measure", "result", "for comparison")
        PARTS[part].main()

"""Ensembles of runs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._model import (
    Clones,
    Model,
    Protocol,
    Recipe,
    Tissue,
    protocol_attrs,
    split_model,
    tissue_attrs,
    warn_of_events,
)
from .._results import (
    FinalLattices,
    Record,
    check_start_against_walls,
    conditions_of,
    continued,
    fresh,
    warn_of_idle_traits,
    warn_of_seam,
)
from .._substances import Environment, check_environment_fits, environment_attrs
from .._support import checks as check
from .._support.version import storable_seed
from .._support.work import Job, thread_count

if TYPE_CHECKING:
    import xarray as xr


def simulate(
    model: Model | Clones,
    start: Recipe | xr.Dataset,
    steps: int,
    *,
    runs: int | None = None,
    seed: int | None = None,
    every: int = 1,
    record: str = "totals",
    boundary: str | None = None,
    protocol: Protocol | None = None,
    tissue: Tissue | None = None,
    environment: Environment | None = None,
    keep_final: bool = True,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Run the automaton.

    Parameters
    ----------
    model
        The parameters and the lattice; or several clones on one.
    start
        A recipe from `lgca.initial`, or an earlier result, whose runs are then continued. With the same model,
        a continued run equals an unbroken one; `runs`, `seed`, `boundary`, `protocol`, `tissue` and
        `environment` carry over.
    steps, every
        Record the start, every `every`-th step, and the last one.
    runs
        Independent runs, 1 by default. Run i is the same however many are asked for. From an earlier result, a
        multiple of its runs: each then branches into independent futures, as does one that is selected twice.
    seed
        Fixes the result, for any number of threads. If None, one is drawn and kept in the attributes.
    record
        "totals"; "profile" adds the density along x; "field" adds, besides, the cells on every node.
    boundary
        "periodic" (the default) or "reflecting".
    protocol
        Treatments, doses and resections, by absolute step. `Protocol()` ends one that would carry over.
    tissue
        Walls, and regions with their own parameters.
    environment
        Substances, and how the cells respond to them. `Environment([])` ends one that would carry over.
    keep_final
        Keep each run's last lattice, which continuing needs: 2 bytes a node, K more for clones, and 8 for a substance.
    threads
        By default one for each core.
    progress
        By default a bar appears after a second, in terminals and notebooks.

    Returns
    -------
    xarray.Dataset
        Over (run, step): `density`, `moving` and `resting`, in cells per channel of the whole lattice; `cells`;
        and `radius`, in node spacings, of a ball as large as the occupied nodes. `profile` over (run, step, x).
        `moving_field`, `resting_field`, `final_moving` and `final_resting` in cells per node. Those four are
        int8, which overflows at 128: use `.astype(int)` before you multiply them.

        Clones add `clone_cells` over (run, step, clone), `clone_profile`, and the mean of a graded trait, such as
        `mean_kappa`. `final_clones` and `clones_field` hold for each channel 1 + the index of its cell's clone, or 0.
        A substance, say oxygen, adds `oxygen`, its mean where the cells are, `oxygen_field` and `final_oxygen`. Means
        are NaN where no cell is left. An adaptive treatment adds `dose_used`.

    Examples
    --------
    >>> import lgca
    >>> runs = simulate(Model(), lgca.initial.uniform((50, 50), 0.1), steps=2000, runs=4, seed=1)
    >>> float(runs["density"].isel(step=-1).max())
    0.0
    """
    import xarray as xr

    given, (model, clones) = model, split_model(model)
    if isinstance(start, xr.Dataset):
        origin, recipe, earlier = continued(start, model, runs), None, start.attrs
    else:
        origin, recipe, earlier = fresh(start, model, clones, runs), start, {}
    shape, count = origin.starts[0].shape, len(origin.streams)
    conditions = conditions_of(earlier, shape, boundary, protocol, tissue, environment)
    seed = check.seed_or_new(earlier.get("seed") if seed is None else seed)
    cores = thread_count(threads)

    # The table kernel is far faster, and so it keeps every run in which the cells of a region are all alike.
    simulator: Any
    if clones or conditions.environment or "clones" in earlier:
        from .._cells import CellEnsemble

        simulator = CellEnsemble
    else:
        from .ensemble import Ensemble

        simulator = Ensemble
    finals = FinalLattices(shape, count if keep_final else 0, clones, conditions.environment)
    bytes_for_each, bytes_for_all = simulator.footprint(model, shape, conditions)
    working_bytes = min(cores, count) * bytes_for_each + bytes_for_all + finals.size
    log = Record(
        model, shape, runs=count, first=origin.step, steps=steps, every=every, record=record, dtype=np.int8,
        other_bytes=working_bytes,
    )  # fmt: skip
    for each in origin.starts:
        check_start_against_walls(each, model, conditions.tissue)
    if conditions.environment:
        check_environment_fits(conditions.environment, given, conditions.protocol, conditions.tissue)
    ensemble = simulator(given, origin, conditions, seed, log, finals)
    warn_of_events(conditions.protocol, model, shape, origin.step, ensemble.last, Protocol.from_attrs(earlier))
    warn_of_idle_traits(model, clones, conditions)
    if log.spatial:
        warn_of_seam(model, shape, conditions.boundary)

    finals.allocate()
    threads_for_each = min(max(1, cores // count), thread_count(None))  # threads that share a run each need a core
    with Job("simulate", count * log.settings["steps"], progress) as job:
        job.each(lambda index: ensemble.simulate(index, threads_for_each, job), count, cores)

    variables, own_attrs = ensemble.finish()
    attrs: dict[str, Any] = {
        "seed": storable_seed(seed),
        "last_step": ensemble.last,
        **protocol_attrs(conditions.protocol),
        **tissue_attrs(conditions.tissue),
        **environment_attrs(conditions.environment),
        **own_attrs,
    }
    if ensemble.baseline:
        attrs |= ensemble.baseline.attrs(origin.streams)
    result = log.dataset("simulation", recipe, conditions.boundary, more=finals.variables() | variables, **attrs)
    return result.assign_coords(origin.coords)

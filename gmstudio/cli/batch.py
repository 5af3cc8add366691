"""``gmstudio batch``."""

import json
import os
import time
from argparse import Namespace
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from gmstudio.batch.claim import locked
from gmstudio.batch.cluster import ClusterPool
from gmstudio.batch.plan import Plan, plan_folder, plan_list
from gmstudio.batch.pool import LocalPool, Pool, core_count
from gmstudio.batch.progress import ProgressLine, describe_duration
from gmstudio.batch.runner import Run
from gmstudio.batch.tasks import Job, file_digest
from gmstudio.cli.given_images import PASSED_OVER, check_images
from gmstudio.cli.match_set import set_options
from gmstudio.cli.reporting import parse_params, warn
from gmstudio.core.errors import InputError
from gmstudio.models.presets import find_preset
from gmstudio.project.document.presets import resolve_preset
from gmstudio.project.document.settings import AUTOMATIC, RunParameters, Settings, first_tried_preset
from gmstudio.project.edits.image_files import image_files
from gmstudio.project.io.batch_results import BatchFolder
from gmstudio.project.io.project_file import load_project
from gmstudio.solvers.registry import find_solver
from gmstudio.vision.network.weights import load_network


def run(args: Namespace) -> int:
    if args.workers is not None and args.workers < 1:
        raise InputError(f"--workers must be 1 or more, not {args.workers}")
    began = time.monotonic()
    progress = ProgressLine()
    base = load_project(args.project).settings if args.project else Settings()
    plan = _plan(args, base)
    check_images([Path(args.input)], plan.images, args)
    tables = _tables(args, plan.images)
    plugins = tuple((Path(os.path.abspath(name)), file_digest(Path(name))) for name in args.plugin)
    settings = _settings(args, replace(base, sets=plan.choice), tables)
    job = Job(BatchFolder(Path(args.output)), settings, plugins, args.channel, args.page)
    local = args.scheduler is None
    if local and _needs_network(settings):
        load_network()  # once for all workers, and a failure is named once
    batch = Run(job, plan, tables, progress.say)
    pool: Pool
    if local:
        pool = LocalPool(args.workers or core_count())
    else:
        pool = ClusterPool(args.scheduler, progress.say, job.folder.work)
    with closing(pool), locked(job.folder):
        batch.prepare(args.overwrite)
        if isinstance(pool, ClusterPool):
            pool.require_access(batch.sample_files(), job.folder.path)
        progress.say(
            f"{_count(batch.total, 'pair')} of {_count(len(plan.images), 'image')}, "
            f"with the preset {job.settings.preset} and the solver {job.settings.solver}"
        )
        try:
            for _ in batch.work(pool, local):
                progress.show(batch)
        except KeyboardInterrupt:
            progress.say(f"stopped at {batch.settled:,} of {batch.total:,} pairs; the same command resumes")
            raise
        finally:
            progress.clear()
            pool.close()
            batch.write_summary()
    return _report(batch, args, time.monotonic() - began)


def _needs_network(settings: Settings) -> bool:
    return settings.preset != AUTOMATIC and find_preset(settings.preset).needs_network


def _count(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def _plan(args: Namespace, base: Settings) -> Plan:
    source = Path(args.input)
    if not os.path.isdir(source):
        if args.pairs or args.reference or args.reach is not None:
            raise InputError(f"{source}: --pairs, --reach and --reference go with a folder, and this is none")
        return plan_list(source)
    images = image_files([source])
    if len(images) < 2:
        raise InputError(f"{source}: the folder holds only one image")
    values, reference = set_options(args, images)
    pairs, reach = ("all", 1) if base.sets.pairs == AUTOMATIC else (base.sets.pairs, base.sets.reach)
    return plan_folder(images, values.get("sets.pairs", pairs), reference, values.get("sets.reach", reach))


def _tables(args: Namespace, images: list[Path]) -> list[Path | None]:
    """Each image's table of points. With --points, one that is missing makes a bad image."""
    if args.points is None:
        beside = [image.parent / f"{image.stem}.csv" for image in images]
        return [table if os.path.isfile(table) and not args.detect else None for table in beside]
    if not os.path.isdir(args.points):
        raise InputError(f"{args.points}: --points takes a folder with NAME.csv for each image")
    owners: dict[Path | None, Path] = {}
    for image in images:
        table = Path(os.path.abspath(args.points), f"{image.stem}.csv")
        other = owners.setdefault(table, image)
        if other != image:
            raise InputError(f"{table} would serve both {other} and {image}; put each beside its image")
    return list(owners)


def _settings(args: Namespace, settings: Settings, tables: list[Path | None]) -> Settings:
    """The options, over a project's settings. Unless they say automatic, all pairs get the same preset."""
    settings = replace(settings, solver=args.solver or settings.solver)
    find_solver(settings.solver)
    placed = sum(table is not None for table in tables)
    usual = first_tried_preset(placed=2 * placed > len(tables))
    if args.preset or settings.preset == AUTOMATIC:
        settings = resolve_preset(args.preset or usual, may_choose=True).applied_to(settings)
    settings = settings.with_values(
        usual if settings.preset == AUTOMATIC else settings.preset, parse_params(args.param)
    )
    if 0 < placed < len(tables):
        warn(f"tables give the points of {placed:,} of the {len(tables):,} images; the others' are detected")
    time_limit = settings.run.time_limit if args.time_limit is None else args.time_limit
    seed = settings.run.seed if args.seed is None else args.seed
    return replace(settings, run=RunParameters(time_limit, seed))


def _report(batch: Run, args: Namespace, seconds: float) -> int:
    counts = batch.counts
    failures = batch.failures()
    if counts["outdated"]:
        warn(f"matched {_count(counts['outdated'], 'pair')} again, since an image or its points had changed")
    if counts["unreliable"]:
        doubted = _count(counts["unreliable"], "pair")
        warn(f"the images of {doubted} don't seem to match; see the column reliable of the summary")
    if args.json:
        record = {"pairs": batch.total} | {
            name: counts[name] for name in ("matched", "kept", "failed", "unreliable")
        }
        print(json.dumps(record | {"failures": failures, "seconds": seconds}), flush=True)
    else:
        earlier = f" ({counts['kept']:,} from an earlier run)" if counts["kept"] else ""
        done = f"{counts['matched'] + counts['kept']:,} of {_count(batch.total, 'pair')} matched{earlier}"
        print(f"{done} in {describe_duration(seconds)}; results in {args.output}", flush=True)
    if failures:
        warn(f"{_count(counts['failed'], 'pair')} failed:" + "".join(f"\n  {line}" for line in failures))
    return PASSED_OVER if failures else 0

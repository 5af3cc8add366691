"""One run of a batch: hands out images and pairs as workers come free, and writes each result."""

import math
import os
from collections import Counter, deque
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from gmstudio.batch.claim import drop_result, prepare_folder
from gmstudio.batch.plan import Plan, short_names
from gmstudio.batch.pool import Died, Pool
from gmstudio.batch.tasks import Failure, Found, Job, Matched, attempt, digest_of, find_points, match_pair
from gmstudio.core.files import write_atomically
from gmstudio.formats.table import write_table
from gmstudio.project.solve import warmup

_COLUMNS = ("image_a", "image_b", "status", "file", "points_a", "points_b", "matches")
_OUTCOME_COLUMNS = ("energy", "lower_bound", "optimal", "message", "preset", "reliable")
_PATIENCE = 0.25  # seconds between reports while nothing ends


class _Task(NamedTuple):
    is_pair: bool
    number: int
    second_try: bool = False


class Run:
    """A pair waits for its two images. The parent holds no results, and only a few tasks are ever out."""

    def __init__(
        self, job: Job, plan: Plan, tables: list[Path | None], notify: Callable[[str], object]
    ) -> None:
        self._job, self._plan, self._tables, self._notify = job, plan, tables, notify
        self._folder, self._method = job.folder, digest_of(job.method())
        self._short = short_names(plan.images, job.folder)
        self._relative = [job.folder.relative(image) for image in plan.images]
        self.total = len(plan.pairs)
        self.counts: Counter[str] = Counter()  # of pairs: matched, kept and failed; and outdated, unreliable
        self.keys: dict[int, str] = {}  # of the points of each good image
        self.bad_images: dict[int, str] = {}
        self.bad_pairs: dict[int, str] = {}
        self._done = bytearray(self.total)
        self._images = deque(dict.fromkeys(image for pair in plan.pairs for image in pair))
        self._again: deque[_Task] = deque()
        self._trying_again = False  # whether the task that was handed out last is a second try
        self._next_pair = self._out = self._pairs_out = 0
        self._kernels = f"batch-{digest_of([job.settings.solver, job.settings.preset])[:8]}"
        self._compiled = False

    @property
    def settled(self) -> int:
        return self.counts["matched"] + self.counts["kept"] + self.counts["failed"]

    def name(self, pair: int) -> str:
        return "__".join(self._short[image] for image in self._plan.pairs[pair])

    def sample_files(self) -> list[Path]:
        """Return a few files of each kind that the workers read, as far as they exist."""
        tables = [table for table in self._tables if table]
        plugins = [file for file, _ in self._job.plugins]
        images = self._plan.images
        files = [self._folder.manifest, *images[:2], *images[-1:], *tables[:1], *tables[-1:], *plugins]
        return [file for file in files if os.path.exists(file)]

    def prepare(self, overwrite: bool) -> None:
        prepare_folder(self._job, self._relative, set(map(self.name, range(self.total))), overwrite)

    def work(self, pool: Pool, local: bool) -> Iterator[None]:
        """Yields whenever there may be progress to show."""
        usual = self._job.settings.solver == "auto" and local and warmup.is_compiled()
        self._compiled = usual or (local and warmup.is_compiled(self._kernels))
        ended: list[tuple[_Task, Any]] = []
        while True:
            for task, result in ended:
                self._note(task, result, local)
            while pool.has_room and (following := self._choose(local)):
                pool.submit(following, self._work_of(following))
                self._out, self._pairs_out = self._out + 1, self._pairs_out + following.is_pair
            for task, result in ended:  # now that the workers are busy again
                if isinstance(result, Matched):
                    self._save(task.number, result)
            yield
            if not self._out:
                return
            ended = pool.finished(_PATIENCE)

    def _choose(self, local: bool) -> _Task | None:
        """Until the kernels are in numba's cache, one pair goes ahead alone and compiles them for all.

        On a cluster a second try runs alone too, since a worker's death ends all of its threads' tasks.
        """
        if self._out and not local and (self._again or self._trying_again):
            return None
        self._trying_again = bool(self._again)
        if self._again:
            return self._again.popleft()
        while self._next_pair < self.total and (self._compiled or not self._pairs_out):
            pair, images = self._next_pair, self._plan.pairs[self._next_pair]
            if not all(image in self.keys or image in self.bad_images for image in images):
                break
            self._next_pair += 1
            if not self._settle(pair):
                return _Task(True, pair)
        return _Task(False, self._images.popleft()) if self._images else None

    def _settle(self, pair: int) -> bool:
        """Whether a pair needs no work, for a bad image or a result that still holds."""
        name, images = self.name(pair), self._plan.pairs[pair]
        old, keys = self._folder.read_result(name), tuple(map(self.keys.get, images))
        if old and (old.method, old.sources) == (self._method, keys) and self._folder.table(name).is_file():
            if old.images != (moved := tuple(self._relative[image] for image in images)):
                self._folder.write_result(name, old._replace(images=(moved[0], moved[1])))
            self.counts["kept"] += 1
            self.counts["unreliable"] += old.pairing.reliable is False
            self._done[pair] = True
            return True
        if all(os.path.exists(self._plan.images[image]) for image in images):  # else its disk may come back
            drop_result(self._folder, name)
        self.counts["failed"] += None in keys
        self.counts["outdated"] += None not in keys and old is not None and old.sources != keys
        return None in keys

    def _work_of(self, task: _Task) -> Callable[[], Any]:
        images = self._plan.images
        if not task.is_pair:
            return partial(attempt, find_points, self._job, images[task.number], self._tables[task.number])
        a, b = self._plan.pairs[task.number]
        return partial(attempt, match_pair, self._job, (images[a], images[b]), (self.keys[a], self.keys[b]))

    def _note(self, task: _Task, result: Found | Matched | Failure | Died, local: bool) -> None:
        self._out, self._pairs_out = self._out - 1, self._pairs_out - task.is_pair
        if isinstance(result, Died) and not task.second_try:
            what = self.name(task.number) if task.is_pair else self._plan.images[task.number].name
            self._notify(f"{what}: its worker died ({result.cause}); trying once more")
            self._again.append(task._replace(second_try=True))
        elif isinstance(result, Failure | Died):
            self._fail(
                task, f"its worker died twice ({result.cause})" if isinstance(result, Died) else result.cause
            )
        elif isinstance(result, Found):
            self.keys[task.number] = result.key
            for notice in result.notices:
                self._notify(notice)
        elif not self._compiled:
            self._compiled = True
            if local:
                warmup.mark_compiled(self._kernels)

    def _fail(self, task: _Task, cause: str) -> None:
        if task.is_pair:
            self.bad_pairs[task.number] = cause
            self.counts["failed"] += 1
        else:
            image = str(self._plan.images[task.number])
            self.bad_images[task.number] = cause if cause.startswith(image) else f"{image}: {cause}"

    def _save(self, pair: int, matched: Matched) -> None:
        """A pair is done when both files are there."""
        self._folder.write_result(self.name(pair), matched.result)
        write_atomically(self._folder.table(self.name(pair)), matched.table)
        self.counts["matched"] += 1
        self.counts["unreliable"] += matched.result.pairing.reliable is False
        self._done[pair] = True

    def failures(self) -> list[str]:
        """A line per bad image, and per pair that failed for a cause of its own."""
        lines = [cause for _, cause in sorted(self.bad_images.items())]
        for pair, cause in sorted(self.bad_pairs.items()):
            a, b = (self._plan.images[image] for image in self._plan.pairs[pair])
            lines.append(f"{a} and {b}: {cause}")
        return lines

    def write_summary(self) -> None:
        """It has no times, so that equal runs give equal files."""
        write_table(self._folder.summary, _COLUMNS + _OUTCOME_COLUMNS, map(self._row, range(self.total)))

    def _row(self, pair: int) -> list[object]:
        images, name = self._plan.pairs[pair], self.name(pair)
        row: list[object] = [self._relative[image] for image in images]
        result = self._folder.read_result(name) if self._done[pair] else None
        if result and (outcome := result.pairing.outcome):
            bound = outcome.lower_bound if math.isfinite(outcome.lower_bound) else ""
            row += ["done", f"{self._folder.matches.name}/{name}.csv", *result.sizes]
            row += [
                len(result.pairing.suggestions),
                outcome.energy,
                bound,
                "yes" if outcome.optimal else "no",
            ]
            return [
                *row,
                result.notices,
                result.preset,
                {True: "yes", False: "no", None: ""}[result.pairing.reliable],
            ]
        causes = [self.bad_pairs.get(pair), *map(self.bad_images.get, dict.fromkeys(images))]
        return [
            *row,
            "failed" if any(causes) else "waiting",
            *[""] * 7,
            "; ".join(filter(None, causes)),
            "",
            "",
        ]

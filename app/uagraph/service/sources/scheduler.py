"""Starts the runs of registered sources: on time, one at a time each, and less often while a server is down."""

import logging
import threading
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.jobstores.base import JobLookupError
from apscheduler.schedulers.background import BackgroundScheduler

from uagraph.errors import UagraphError
from uagraph.pipeline.request import TransformRequest
from uagraph.service.ledger import Repositories
from uagraph.service.records import Run, timestamp
from uagraph.service.runs.runner import PendingRun, Runner
from uagraph.service.sources.definition import Schedule
from uagraph.service.sources.triggers import cron_trigger, interval_trigger, phase
from uagraph.settings import Settings

_log = logging.getLogger(__name__)
_RETRY_S = 2  # in place of an interval, for a source that is watched and has no schedule


@dataclass(slots=True)
class _ScheduledSource:
    request: TransformRequest
    trigger: Any
    delay_s: float
    """How long after a cron line's moment the run starts, as many sources share that moment."""
    running: int = 0
    missed: str | None = None
    """What asked for another run while one was under way."""
    not_before: datetime | None = None


class Scheduler:
    def __init__(self, settings: Settings, repositories: Repositories, runner: Runner) -> None:
        self._settings = settings
        self._repositories = repositories
        self._runner = runner
        self._lock = threading.RLock()
        self._entries: dict[str, _ScheduledSource] = {}
        self._clock = BackgroundScheduler(
            timezone=UTC,
            executors={"default": ThreadPoolExecutor(1)},
            # With one instance, a run that is asked for while the last such call is returning would be dropped.
            job_defaults={"coalesce": True, "misfire_grace_time": None, "max_instances": 2},
        )
        self._clock.start()

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()

    def close(self) -> None:
        self.clear()
        self._clock.shutdown()

    def add(self, request: TransformRequest, schedule: Schedule | None) -> None:
        """Schedule the source, in place of its earlier schedule."""
        name, trigger, delay_s = request.name, None, 0.0
        if schedule and schedule.every_s:
            trigger = interval_trigger(schedule.every_s, name)
        elif schedule and schedule.cron:
            trigger, delay_s = cron_trigger(schedule.cron, schedule.timezone), phase(name) * self._settings.spread_s
        with self._lock:
            self.remove(name)
            self._entries[name] = _ScheduledSource(request, trigger, delay_s)
            if trigger:
                self._clock.add_job(self._tick, trigger, [name], id=name)

    def amend(self, request: TransformRequest) -> None:
        """Replace the source's request but not its schedule, and run it soon if it differs."""
        with self._lock:
            if (entry := self._entries.get(request.name)) and entry.request != request:
                entry.request = request
                self.run_soon(request.name, "binding")

    def remove(self, name: str) -> None:
        """Unschedule the source. Once this returns, the scheduler starts no run of it."""
        with self._lock:
            self._entries.pop(name, None)
            for job in (name, f"{name}/once"):
                with suppress(JobLookupError):
                    self._clock.remove_job(job)

    def request_of(self, name: str) -> TransformRequest | None:
        entry = self._entries.get(name)
        return entry.request if entry else None

    def catch_up(self, name: str, is_needed: bool) -> None:
        """Start one run for all that were missed while the service was down. Sources' runs are spread in time."""
        trigger, last = self._entries[name].trigger, self._repositories.runs.newest(name, 1)
        if last and not is_needed and last[0].status != "failed":
            due = trigger and trigger.get_next_fire_time(
                None, datetime.fromisoformat(last[0].queued_at) + timedelta(milliseconds=1)
            )
            if not due or due > datetime.now(UTC):
                return
        crowd = min(len(self._entries) / 20, 1)  # a few sources need not wait for each other
        self.run_soon(name, "start", phase(name) * self._settings.spread_s * crowd)

    def run_soon(self, name: str, started_by: str, delay_s: float = 0) -> None:
        """Start a run after the delay. Asking again before it has begun adds no run."""
        moment = datetime.now(UTC) + timedelta(seconds=delay_s)
        with self._lock:
            if name not in self._entries:  # first, as a clock that is shutting down holds its jobs' lock
                return
            pending = self._clock.get_job(f"{name}/once")
            if not (pending and pending.next_run_time <= moment):
                self._clock.add_job(
                    self._due, "date", [name, started_by], run_date=moment, id=f"{name}/once", replace_existing=True
                )

    def run_now(self, name: str, started_by: str) -> PendingRun:
        with self._lock:
            entry = self._entries[name]
            run = self._runner.submit(entry.request, started_by)
            entry.running += 1
            if (pending := self._clock.get_job(f"{name}/once")) and pending.args[1] == "start":
                with suppress(JobLookupError):  # this run makes up for the missed ones
                    pending.remove()
        run.outcome.add_done_callback(lambda outcome: self._finished(name, entry, outcome))
        return run

    def next_run_at(self, name: str) -> str | None:
        entry, once = self._entries.get(name), self._clock.get_job(f"{name}/once")
        moments = [once.next_run_time] if once else []
        if entry and entry.trigger:
            start = max(entry.not_before or datetime.now(UTC), datetime.now(UTC))
            moments.append(entry.trigger.get_next_fire_time(None, start) + timedelta(seconds=entry.delay_s))
        return timestamp(min(moments)) if moments else None

    def _tick(self, name: str) -> None:
        entry = self._entries.get(name)
        if entry and not (entry.not_before and datetime.now(UTC) < entry.not_before):
            self.run_soon(name, "schedule", entry.delay_s) if entry.delay_s else self._due(name, "schedule")

    def _due(self, name: str, started_by: str) -> None:
        with self._lock:
            if (entry := self._entries.get(name)) is None:
                return
            if entry.running:
                entry.missed = started_by
                return
            try:
                self.run_now(name, started_by)
            except UagraphError as error:
                _log.error("run not started", extra={"fields": {"source": name, "cause": str(error)}})
                self._repositories.sources.mark_stale(name, str(error))

    def _finished(self, name: str, entry: _ScheduledSource, outcome: Future[Run]) -> None:
        with self._lock:
            entry.running -= 1
            missed, entry.missed, entry.not_before = entry.missed, None, None
            if self._entries.get(name) is not entry:
                return
            failures = self._repositories.sources.get(name).failures if outcome.exception() else 0
            if failures:
                self._back_off(name, entry, failures)
            elif missed and not (outcome.exception() and missed == "schedule"):  # one that was cancelled stays so
                self.run_soon(name, missed)

    def _back_off(self, name: str, entry: _ScheduledSource, failures: int) -> None:
        """Double the gap between attempts with each failure after the first."""
        now, longest_s, factor = datetime.now(UTC), self._settings.max_backoff_s, 2 ** min(failures - 1, 30)
        if entry.trigger:
            first = entry.trigger.get_next_fire_time(None, now)
            gap_s = (entry.trigger.get_next_fire_time(None, first + timedelta(milliseconds=1)) - first).total_seconds()
            entry.not_before = now + timedelta(seconds=max(min(gap_s * factor, longest_s) - gap_s, 0))
        if entry.request.watch:  # there is nothing to watch until a crawl has succeeded
            self.run_soon(name, "retry", min(_RETRY_S * factor, longest_s))

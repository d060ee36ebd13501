"""Runs the joined services' background jobs when a test could notice them, so that no test waits for a poll."""

import asyncio
import time

from peakcall_runtime.service import Runtime

_QUIET_POLL_SECONDS = 0.5
_BUSY_POLL_SECONDS = 3
"""Some work comes due by real time alone, such as a retry. A test that waits for it leaves every service quiet."""
_HOUSEKEEPING_SECONDS = 3600
_MOST_SECONDS = 60


class SteppedRuntime(Runtime):
    """A service's real runtime, whose jobs `JobRunner` runs."""

    jobs_ran_at = None

    def wake_jobs(self):
        self.jobs_ran_at = None

    @property
    def has_jobs_due(self):
        return self.jobs_ran_at is None


class JobRunner:
    def __init__(self, runtimes, messages):
        self._runtimes, self._messages = runtimes, messages
        self._lock = asyncio.Lock()
        self.failures = []

    async def run_until_idle(self, *, housekeeping=False):
        """Runs the jobs of each service that has written, has heard a message, or has not looked for a while."""
        async with self._lock:
            now = time.monotonic()
            ages = [now - (runtime.jobs_ran_at or now) for runtime in self._runtimes]
            for runtime, age in zip(self._runtimes, ages, strict=True):
                if housekeeping or min(ages) > _QUIET_POLL_SECONDS or age > _BUSY_POLL_SECONDS:
                    runtime.wake_jobs()
            await self._messages.deliver()
            while runtime := next((each for each in self._runtimes if each.has_jobs_due), None):
                runtime.jobs_ran_at = time.monotonic()
                for job in dict.fromkeys(runtime.jobs):
                    if housekeeping or (job.pause_seconds(runtime.settings) or 0) < _HOUSEKEEPING_SECONDS:
                        await self._exhaust(job, runtime)
                await self._messages.deliver()

    async def pause(self):
        await self._lock.acquire()

    async def resume(self):
        self._lock.release()

    async def finish(self):
        async with self._lock:
            self._runtimes = []

    async def _exhaust(self, job, runtime):
        try:
            async with asyncio.timeout(_MOST_SECONDS):
                while await job.run(runtime):
                    pass
        except Exception as error:
            error.add_note(f"in the job {job.run.__name__}")
            self.failures.append(error)

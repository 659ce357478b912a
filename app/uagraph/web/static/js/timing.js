/** Waiting, and keeping work from running too often. */

/** @param {number} ms */
export function pause(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/**
 * However often the result is called, `work` runs at most once in `ms`, never twice at once, and after the last call.
 * @param {() => unknown} work
 * @param {number} ms
 * @param {AbortSignal} signal
 */
export function throttled(work, ms, signal) {
  let isWanted = false;
  let isRunning = false;
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    try {
      while (isWanted && !signal.aborted) {
        isWanted = false;
        await Promise.all([work(), pause(ms)]);
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      isRunning = false;
    }
  };
}

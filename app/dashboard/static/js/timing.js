// Doing work no more often than is useful.

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Runs `work` at once, then rests for `ms` after it. Calls made meanwhile become one more run. */
export function throttled(ms, work) {
  let busy = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (busy) return;
    busy = true;
    try {
      while (wanted) {
        await null;
        wanted = false;
        await work();
        await pause(ms);
      }
    } finally {
      busy = false;
    }
  };
}

/** Returns a function that aborts the signal that it gave out last, and gives out a new one. */
export function superseding() {
  let controller;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return controller.signal;
  };
}

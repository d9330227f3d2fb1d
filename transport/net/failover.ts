import { watchAbort } from "../../internal/abort.ts";
import { showError } from "../../internal/text.ts";
import { now } from "../../internal/clock.ts";
import { Timer } from "../../internal/timer.ts";

/** How long an attempt has to itself. It goes on after that, as it may be merely slow. */
const HEAD_START_MS = 250;
/** The most addresses that one connect tries. */
const MAX_ATTEMPTS = 16;

/** The first socket to open, of attempts that start one after another. */
export function connectToAny<S extends { close(): void }>(
  addresses: readonly string[],
  connect: (address: string, signal: AbortSignal) => Promise<S>,
  signal: AbortSignal,
): Promise<S> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const untried = addresses.slice(0, MAX_ATTEMPTS);
    const running = new Set<AbortController>();
    const failures = new Map<string, unknown>();
    const timer = new Timer(startNext);
    const unwatch = watchAbort(signal, () => {
      finish();
      reject(signal.reason);
    });
    let isOver = false;

    function finish(): void {
      isOver = true;
      timer.cancel();
      unwatch();
      for (const attempt of running) attempt.abort();
    }

    function startNext(): void {
      timer.cancel();
      const address = untried.shift();
      if (address !== undefined) {
        if (untried.length > 0) timer.ringBy(now() + HEAD_START_MS);
        // Only the closing of a loser can reject, and nobody waits for that.
        tryAddress(address).catch(() => {});
      } else if (running.size === 0) {
        finish();
        reject(summarize(failures));
      }
    }

    async function tryAddress(address: string): Promise<void> {
      const attempt = new AbortController();
      running.add(attempt);
      let socket: S;
      try {
        socket = await connect(address, attempt.signal);
      } catch (error) {
        running.delete(attempt);
        failures.set(address, error);
        if (!isOver) startNext();
        return;
      }
      running.delete(attempt);
      if (isOver) return socket.close();
      finish();
      resolve(socket);
    }

    startNext();
  });
}

function summarize(failures: Map<string, unknown>): unknown {
  const errors = [...failures.values()];
  if (errors.length === 1) return errors[0];
  const each = [...failures].map(([at, error]) => `${at}: ${showError(error)}`);
  return new AggregateError(errors, `Every address failed: ${each.join("; ")}`);
}

import { untilAborted, watchAbort } from "../internal/abort.ts";
import {
  POSITIVE_MS,
  readOptions,
  type Rules,
  SIGNAL,
} from "../internal/check.ts";
import { now } from "../internal/clock.ts";
import { showError } from "../internal/text.ts";
import { Timer } from "../internal/timer.ts";
import { ConnectError } from "./errors.ts";
import { timedOut } from "./lifecycle.ts";
import { checkTransport, leaseHooksOf, type Transport } from "./transport.ts";

/** Options of {@linkcode connect}. */
export interface ConnectOptions {
  /** Gives up the connect. It has no effect on a connection that is open. */
  signal?: AbortSignal;
  /**
   * The longest that connecting may take.
   * @default {30_000}
   */
  timeoutMs?: number;
}

const RULES: Rules<ConnectOptions> = { signal: SIGNAL, timeoutMs: POSITIVE_MS };

/**
 * Opens one connection, with no pool. The caller closes it, even if it has died:
 * with `transport.close(connection)`, or a channel with its own `close` or
 * `await using`. One that opens after an abort or a time-out is closed for you.
 *
 * It rejects with the signal's reason, or with a {@linkcode ConnectError} whose
 * `cause` is the transport's error or a `TimeoutError`.
 *
 * @example
 * ```ts
 * import { connect, lines } from "../mod.ts";
 * import { tcp } from "../transport/deno/mod.ts";
 *
 * async function ping(port: number): Promise<string> {
 *   await using channel = await connect(tcp({ port, codec: lines() }));
 *   return await channel.request("PING");
 * }
 * ```
 */
export async function connect<C>(
  transport: Transport<C>,
  options: ConnectOptions = {},
): Promise<C> {
  const action = "connect";
  checkTransport(transport, action);
  const { signal, timeoutMs = 30_000 } = readOptions(action, options, RULES);
  signal?.throwIfAborted();

  const controller = new AbortController();
  const unwatch = signal &&
    watchAbort(signal, () => controller.abort(signal.reason));
  const timer = new Timer(() => controller.abort(timedOut(action, timeoutMs)));
  timer.ringBy(now() + timeoutMs);
  // A transport may leave that to its pool, as UDP does.
  timer.keepAlive(true);
  // With no pool to tell, a connection's death shows in its next use.
  const context = { signal: controller.signal, evict() {}, setCapacity() {} };
  const opening = (async () => await transport.connect(context))();
  try {
    const connection = await untilAborted(opening, controller.signal);
    leaseHooksOf(transport)?.leased(connection);
    return connection;
  } catch (cause) {
    opening.then((late) => transport.close(late)).catch(() => {});
    signal?.throwIfAborted();
    throw new ConnectError(`Cannot open a connection: ${showError(cause)}`, {
      cause,
    });
  } finally {
    timer.cancel();
    unwatch?.();
  }
}

import { untilAborted } from "../../../internal/abort.ts";
import { showError, showMs } from "../../../internal/text.ts";
import { within } from "../../../internal/within.ts";
import type { Socket } from "../socket.ts";
import { ProxyError } from "./error.ts";
import type { ProxyPlan } from "./options.ts";

/** Dials a proxy and has it connect to the peer, within the proxy's time-out. */
export async function openTunnel<S extends Socket>(
  proxy: ProxyPlan,
  ipv4: string | undefined,
  dial: (signal: AbortSignal) => Promise<S>,
  signal: AbortSignal,
): Promise<S> {
  signal.throwIfAborted();
  const late = () =>
    new DOMException(
      `timed out after ${showMs(proxy.timeoutMs)}`,
      "TimeoutError",
    );
  let dialing: Promise<S> | undefined;
  try {
    return await within(proxy.timeoutMs, late, signal, async (signal) => {
      const socket = await untilAborted(dialing = dial(signal), signal);
      await untilAborted(proxy.handshake(socket, ipv4), signal);
      return socket;
    });
  } catch (error) {
    // The socket may have opened, or may yet.
    dialing?.then((socket) => socket.close()).catch(() => {});
    signal.throwIfAborted();
    const { hostname, port } = proxy;
    throw new ProxyError(
      `Cannot connect through the proxy at ${hostname} port ${port}: ` +
        showError(error),
      error instanceof ProxyError ? { status: error.status } : { cause: error },
    );
  }
}

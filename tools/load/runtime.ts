// What the tool does differently on Deno and on Node.

import process from "node:process";
import { UsageError } from "./flags.ts";

export const isDeno = "Deno" in globalThis;

export const { http1, http2, tcp, udp } = isDeno
  ? await import("../../transport/deno/mod.ts")
  : await import("../../transport/node/mod.ts");

/** What makes a WebSocket trust `caCerts`. It throws if there can be none. */
export function webSocketClient(
  caCerts: string[] | undefined,
): Deno.HttpClient | undefined {
  if (!("WebSocket" in globalThis)) {
    throw new UsageError("Cannot load a WebSocket: it needs Node 22 or Deno");
  }
  if (!caCerts) return undefined;
  if (isDeno) return Deno.createHttpClient({ caCerts, http2: false });
  throw new UsageError(
    "Cannot use --ca for wss on Node: set NODE_EXTRA_CA_CERTS to the file",
  );
}

/** Waits without blocking, so that Ctrl-C works while a pipe is full. */
export async function write(
  name: "stdout" | "stderr",
  text: string,
): Promise<void> {
  if (isDeno) {
    let rest = new TextEncoder().encode(text);
    while (rest.length > 0) rest = rest.subarray(await Deno[name].write(rest));
    return;
  }
  const stream = process[name];
  await new Promise<void>((resolve, reject) => {
    // A failure is also an event, which would end the process.
    stream.once("error", reject).write(text, (error) => {
      if (error) return reject(error);
      stream.off("error", reject);
      resolve();
    });
  });
}

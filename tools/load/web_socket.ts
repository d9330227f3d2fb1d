import { type Channel, type Transport, webSocket } from "../../mod.ts";
import { MAX_MESSAGE_BYTES } from "./framing.ts";
import type { Plan } from "./plan.ts";
import { webSocketClient } from "./runtime.ts";
import { basicAuthorization } from "./target.ts";

type Connection = Channel<string | Uint8Array, Uint8Array>;

/**
 * A runtime cannot cut off a WebSocket whose peer ignores a close. So `close` waits
 * for the socket to end, and the slot is not given to another until then.
 */
export function webSocketTransport(
  url: URL,
  { framing, caCerts, ...plan }: Plan,
): Transport<Connection> {
  const headers = new Headers(plan.headers);
  const basic = basicAuthorization(url);
  if (basic && !headers.has("authorization")) {
    headers.set("authorization", basic);
  }
  // The runtime must know what was offered, to accept the server's choice.
  const protocols = headers.get("sec-websocket-protocol")?.split(/\s*,\s*/);
  headers.delete("sec-websocket-protocol");
  const client = webSocketClient(url.protocol === "wss:" ? caCerts : undefined);

  const ends = new WeakMap<Connection, Promise<unknown>>();
  let newestEnd: Promise<unknown>;
  const inner = webSocket<string | Uint8Array, Uint8Array>({
    url: Object.assign(new URL(url), { username: "", password: "" }),
    protocols,
    codec: framing!.codec,
    binary: !framing!.isText,
    maxMessageBytes: Math.max(framing!.frame.length, MAX_MESSAGE_BYTES),
    WebSocket: class extends WebSocket {
      constructor(url: string, protocols?: string[]) {
        super(url, { protocols, headers, client });
        newestEnd = new Promise((end) => this.onclose = this.onerror = end);
      }
    },
  });
  return {
    ...inner,
    async connect(context) {
      // The WebSocket is made before `connect` first waits.
      const [connecting, end] = [inner.connect(context), newestEnd];
      const channel = await connecting;
      ends.set(channel, end);
      return channel;
    },
    close: (channel) => Promise.all([inner.close(channel), ends.get(channel)]),
  };
}

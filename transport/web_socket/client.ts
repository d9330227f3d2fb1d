import {
  BOOLEAN,
  check,
  either,
  FUNCTION,
  integer,
  limit,
  listOf,
  type Rules,
  typed,
} from "../../internal/check.ts";
import { now } from "../../internal/clock.ts";
import type { Transport } from "../../pool/transport.ts";
import { type Codec, DEFAULT_MAX_FRAME_BYTES } from "../codec/codec.ts";
import { wrapCodec } from "../codec/per_connection.ts";
import { serverOf } from "../net/address.ts";
import type { Channel } from "../channel/channel.ts";
import { toByteCodec, toByteSocket } from "../channel/message_socket.ts";
import {
  CHANNEL_RULES,
  type ChannelOptions,
  toChannelOptions,
} from "../channel/options.ts";
import { channelTransport } from "../channel/transport.ts";
import type { OpenSocket } from "../net/network.ts";
import { openOrClose } from "../net/socket.ts";
import { WebSocketAdapter } from "./socket.ts";
import { webSocketCodec } from "./codec.ts";
import type { WebSocketLike } from "./web_socket_like.ts";
import { showUrl, WEB_SOCKET_URL, withoutSecrets } from "./url.ts";

/** Options of {@linkcode webSocket}. */
export interface WebSocketOptions<In = string | Uint8Array, Out = In>
  extends ChannelOptions<In, Out> {
  /** A `ws:` or `wss:` URL. Errors and logs show only its scheme, host and port. */
  url: string | URL;
  /** The subprotocols to offer. */
  protocols?: string | readonly string[];
  /** The class to connect with, such as that of `ws`. By default, the runtime's. */
  WebSocket?: new (url: string, protocols?: string[]) => WebSocketLike;
  /**
   * Whether to send binary messages or text. By default a `Uint8Array` goes as
   * binary, and any other message as text.
   */
  binary?: boolean;
  /**
   * The most bytes in one message, in either direction.
   * @default {16777216}
   */
  maxMessageBytes?: number;
  /**
   * With more than this unread, a WebSocket that can pause, as that of `ws` can,
   * does so. With any other, the channel fails.
   * @default {33554432}
   */
  maxUnreadBytes?: number;
}

const PROTOCOL = typed(
  "string",
  "an HTTP token",
  (name: string) => /^[\w!#$%&'*+.^`|~-]+$/.test(name),
);

const RULES: Rules<WebSocketOptions> = {
  url: WEB_SOCKET_URL,
  // Some servers take credentials as a subprotocol.
  protocols: { ...either(PROTOCOL, listOf(PROTOCOL)), isSecret: true },
  WebSocket: FUNCTION,
  binary: BOOLEAN,
  maxMessageBytes: integer(1, 2 ** 30),
  maxUnreadBytes: limit(1),
  ...CHANNEL_RULES,
};

/**
 * A transport of WebSockets, for any runtime. Without a codec, a text message is
 * a string and a binary one a `Uint8Array`. With one, each message is one frame.
 *
 * An open WebSocket keeps the process alive, even while idle, so close the pool.
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown, or if the
 * runtime has no `WebSocket` and none is given.
 */
export function webSocket<In = string | Uint8Array, Out = In>(
  options: WebSocketOptions<In, Out>,
): Transport<Channel<NoInfer<In>, NoInfer<Out>>> {
  const action = "create webSocket transport";
  const checked = toChannelOptions(action, options, RULES);
  check(action, "url", checked.url, RULES.url);
  const {
    maxMessageBytes = DEFAULT_MAX_FRAME_BYTES,
    maxUnreadBytes = 2 * DEFAULT_MAX_FRAME_BYTES,
  } = checked;
  if (!checked.WebSocket) globalWebSocket(action);
  const url = new URL(checked.url);
  const protocols = [...new Set([checked.protocols ?? []].flat())];

  const open: OpenSocket = async (signal, observer) => {
    signal.throwIfAborted();
    const start = now();
    // Read each time, since a mock or a tracer may have replaced it.
    const WebSocket = checked.WebSocket ?? globalWebSocket("connect");
    let webSocket: WebSocketLike;
    try {
      // An empty list is left out, which every implementation takes.
      webSocket = protocols.length > 0
        ? new WebSocket(url.href, protocols)
        : new WebSocket(url.href);
    } catch (error) {
      throw withoutSecrets(error, url);
    }
    const socket = new WebSocketAdapter(webSocket, url, {
      maxMessageBytes,
      maxUnreadBytes,
    });
    await openOrClose(socket.opened(), signal, () => socket.close());
    observer?.connected(socket.remoteAddress, start);
    return toByteSocket(socket, observer);
  };

  const frame = (codec: Codec<In, Out> | undefined) =>
    toByteCodec(webSocketCodec(codec, checked.binary, maxMessageBytes));
  const codec = wrapCodec(checked.codec, frame);
  return channelTransport(
    { ...serverOf(url), transport: "tcp" },
    { ...checked, codec, frame, carriesPackets: true },
    open,
    showUrl(url),
  );
}

function globalWebSocket(
  action: string,
): NonNullable<WebSocketOptions["WebSocket"]> {
  const { WebSocket } = globalThis as Pick<WebSocketOptions, "WebSocket">;
  if (WebSocket) return WebSocket;
  throw new TypeError(
    `Cannot ${action}: this runtime has no WebSocket; set the WebSocket ` +
      'option to a class such as that of the npm package "ws"',
  );
}

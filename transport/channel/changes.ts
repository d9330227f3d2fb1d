// Functions and not methods, since users implement `Channel` too.
import { check, checkOptions, FUNCTION } from "../../internal/check.ts";
import type { Codec } from "../codec/codec.ts";
import { checkCodec } from "../codec/per_connection.ts";
import type { Channel, ChannelCallOptions } from "./channel.ts";
import { CALL_RULES } from "./options.ts";
import { SocketChannel } from "./socket_channel.ts";
import type { Switcher } from "./switcher.ts";

/**
 * Starts TLS on an open channel, once the peer has agreed to it. The channel is
 * one of `tcp()` with the option `startTls`, which holds the TLS options. If the
 * handshake fails or is given up, the channel ends.
 *
 * @example
 * ```ts
 * import { lines, Pool, startTls } from "../../mod.ts";
 * import { tcp } from "../deno/mod.ts";
 *
 * const transport = tcp({ port: 110, codec: lines(), startTls: true });
 * await using pop3 = new Pool(transport, {
 *   async setup(channel, { signal }) {
 *     await channel.receive({ signal });
 *     const reply = await channel.request("STLS", { signal });
 *     if (!reply.startsWith("+OK")) throw new Error("The server has no TLS");
 *     await startTls(channel, { signal });
 *   },
 * });
 * ```
 *
 * @throws {FrameError} If input is unread, which anyone on the way may have sent.
 * @throws {ChannelTimeoutError} If `timeoutMs` or `handshakeTimeoutMs` passes.
 * @throws {TypeError} If the channel lacks the option, has TLS already, is shared
 * and past its `setup`, or has a call under way.
 */
export async function startTls<In, Out>(
  channel: Channel<In, Out>,
  options: ChannelCallOptions = {},
): Promise<void> {
  const action = "start TLS";
  checkOptions(action, options, CALL_RULES);
  await switcherOf(action, channel).startTls(options);
}

/**
 * Runs `fn` with another codec on the channel, or with `undefined` on bare bytes,
 * and then puts the old one back. Unread input goes to the codec that is in place
 * when it is asked for. Meanwhile the channel has no heartbeat, takes replies in
 * order, and finds no message unsolicited.
 *
 * A pool does not reuse the channel if `fn` throws or outlasts the lease.
 *
 * @example A line of greeting before binary frames
 * ```ts
 * import { lengthPrefixed, lines, Pool, withCodec } from "../../mod.ts";
 * import { tcp } from "../deno/mod.ts";
 *
 * await using pool = new Pool(tcp({ port: 9000, codec: lengthPrefixed() }), {
 *   setup: (channel, { signal }) =>
 *     withCodec(channel, lines(), (text) => text.receive({ signal })),
 * });
 * ```
 *
 * @param fn Gets the same channel, with the types of `codec`. It must await its calls.
 * @throws {TypeError} If the channel is shared and past its `setup`, or has a call
 * under way.
 */
export async function withCodec<T, In = Uint8Array, Out = In>(
  channel: Channel<unknown, never>,
  codec: Codec<In, Out> | undefined,
  fn: (channel: Channel<NoInfer<In>, NoInfer<Out>>) => T | Promise<T>,
): Promise<T> {
  const action = "change codec";
  if (codec !== undefined) checkCodec(action, codec);
  check(action, "fn", fn, FUNCTION);
  return await switcherOf(action, channel).withCodec(
    codec,
    () => fn(channel as unknown as Channel<In, Out>),
  );
}

function switcherOf(action: string, channel: unknown): Switcher {
  if (channel instanceof SocketChannel) return SocketChannel.switcher(channel);
  throw new TypeError(
    `Cannot ${action}: channel must be one that this library has made`,
  );
}

import {
  check,
  checkOptions,
  FUNCTION,
  limit,
  MS,
  OBJECT,
  POSITIVE_MS,
  readOptions,
  type Rule,
  type Rules,
  SIGNAL,
  SYNC_FUNCTION,
} from "../../internal/check.ts";
import { TELEMETRY, type Telemetry } from "../../pool/reporting/telemetry.ts";
import { CODEC, type Codec, unframed } from "../codec/codec.ts";
import { isPerConnection, wrapCodec } from "../codec/per_connection.ts";
import { raw } from "../codec/raw.ts";
import type { Channel, ChannelCallOptions } from "./channel.ts";
import type { ChannelEvent } from "../net/events.ts";
import {
  checkWiretap,
  WIRETAP,
  type WiretapFormat,
  type WiretapOptions,
} from "../net/wiretap.ts";

export const CALL_RULES: Rules<ChannelCallOptions> = {
  signal: SIGNAL,
  timeoutMs: MS,
};

/** Options of every kind of channel. */
export interface ChannelOptions<In = Uint8Array, Out = In> {
  /** Turns bytes into messages and back. Without one, messages are bytes. */
  codec?: Codec<In, Out>;
  /**
   * The `timeoutMs` of each `receive` and `request` that sets none.
   * @default {Infinity}
   */
  readTimeoutMs?: number;
  /**
   * Ends the channel if the peer takes no output for this long.
   * @default {Infinity}
   */
  writeTimeoutMs?: number;
  /**
   * The id that a request and its reply both carry: a string, number or bigint.
   * Replies may then come in any order, and a message that answers no request is
   * unsolicited.
   */
  idOf?(message: In | Out): unknown;
  /**
   * Whether `reply` answers `request`. It does what `idOf` does, but is asked of
   * each request under way. With neither, replies are taken in order.
   */
  match?(request: Out, reply: In): boolean;
  /**
   * Takes each message that answers no request by `idOf` or `match`, or starts to
   * arrive while the channel is idle in its pool, which would otherwise evict it.
   * A throw ends the channel.
   */
  onUnsolicited?(message: In, channel: Channel<In, Out>): void;
  /**
   * Picks out what the peer sends unasked, at any time. Such a message goes to
   * `onUnsolicited` or is dropped, and is never taken for a reply.
   */
  isUnsolicited?(message: In): boolean;
  /** Pings a quiet channel, and ends it when nothing comes back. */
  heartbeat?: HeartbeatOptions<In, Out>;
  /** Logs a channel's events, and its traffic as `"text"` or `"hex"`. */
  wiretap?: WiretapFormat | WiretapOptions;
  /** Told of each event of each connection. What it throws is ignored. */
  onEvent?(event: ChannelEvent): void;
  /** Reports to OpenTelemetry. `openTelemetry` of `otel/mod.ts` makes it. */
  telemetry?: Telemetry;
}

/** How a channel finds out that its peer has gone without a word. */
export interface HeartbeatOptions<In, Out = In> {
  /**
   * Pings after this long without input. While a request is unanswered, only a
   * shared channel with `idOf` or `match` does.
   */
  intervalMs: number;
  /** Ends the channel if no input follows a ping within this time. */
  timeoutMs: number;
  /** The ping. */
  message: Out;
  /** Whether a message is the pong, which no caller will then see. */
  isReply(message: In): boolean;
}

export const CHANNEL_RULES: Rules<ChannelOptions> = {
  codec: CODEC,
  readTimeoutMs: POSITIVE_MS,
  writeTimeoutMs: POSITIVE_MS,
  idOf: SYNC_FUNCTION,
  match: SYNC_FUNCTION,
  onUnsolicited: FUNCTION,
  isUnsolicited: SYNC_FUNCTION,
  heartbeat: OBJECT,
  wiretap: WIRETAP,
  onEvent: FUNCTION,
  telemetry: TELEMETRY,
};

const HEARTBEAT_RULES: Rules<HeartbeatOptions<unknown>> = {
  intervalMs: POSITIVE_MS,
  timeoutMs: POSITIVE_MS,
  message: { expected: "given", isType: (value) => value !== undefined },
  isReply: SYNC_FUNCTION,
};

/** A checked copy of a transport's options. `rules` includes `CHANNEL_RULES`. */
export function toChannelOptions<
  T extends Pick<
    ChannelOptions<unknown>,
    "codec" | "heartbeat" | "wiretap" | "idOf" | "match"
  >,
>(action: string, options: T, rules: Readonly<Record<string, Rule>>): T {
  const picked = readOptions(action, options, rules);
  const { codec, heartbeat, wiretap } = picked;
  check(action, "codec.maxFrameBytes", codec?.maxFrameBytes ?? 1, limit(1));
  checkWiretap(action, wiretap);
  if (picked.idOf && picked.match) {
    throw new TypeError(`Cannot ${action}: give idOf or match, not both`);
  }
  if (!heartbeat) return picked;
  checkOptions(action, heartbeat, HEARTBEAT_RULES);
  for (const [name, rule] of Object.entries(HEARTBEAT_RULES)) {
    check(action, `heartbeat.${name}`, Reflect.get(heartbeat, name), rule);
  }
  // Or it would throw at the first ping, where no caller sees it. A codec with
  // state may be unable to, until its connection is set up.
  if (!isPerConnection(codec)) codec?.encode(heartbeat.message);
  return picked;
}

/** The codec for a stream of bytes, which has no borders of its own. */
export function streamCodec<In, Out>(
  action: string,
  codec: Codec<In, Out> | undefined,
): Codec<In, Out> {
  if (!codec) return raw as unknown as Codec<In, Out>;
  return wrapCodec(codec, (own) => {
    if (!unframed.has(own)) return own;
    throw new TypeError(
      `Cannot ${action}: on a stream, json() needs a framing, as in json(lines())`,
    );
  });
}

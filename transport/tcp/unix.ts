import { check, type Rules } from "../../internal/check.ts";
import { escapeControls } from "../../internal/text.ts";
import type { Transport } from "../../pool/transport.ts";
import type { Channel } from "../channel/channel.ts";
import type { Network } from "../net/network.ts";
import {
  CHANNEL_RULES,
  type ChannelOptions,
  streamCodec,
  toChannelOptions,
} from "../channel/options.ts";
import type { Socket } from "../net/socket.ts";
import { planUnix, UNIX_PATH } from "../net/unix.ts";
import { channelTransport } from "../channel/transport.ts";

/** Options of `unix`. */
export interface UnixOptions<In = Uint8Array, Out = In>
  extends ChannelOptions<In, Out> {
  /** The socket's file: at most 107 bytes, and on macOS 103. */
  path: string;
}

const RULES: Rules<UnixOptions> = { path: UNIX_PATH, ...CHANNEL_RULES };

/** Makes a runtime's `unix` from its sockets. */
export function unixTransport<In, Out, S extends Socket>(
  given: UnixOptions<In, Out>,
  network: Network<S>,
): Transport<Channel<In, Out>> {
  const action = "create unix transport";
  const options = toChannelOptions(action, given, RULES);
  const { path } = options;
  const codec = streamCodec(action, options.codec);
  check(action, "path", path, UNIX_PATH);
  return channelTransport(
    { address: path, transport: "unix" },
    { ...options, codec },
    planUnix(path, network),
    escapeControls(path),
  );
}

// Turns flags into a plan, and refuses what makes no sense before any I/O.

import { type Flag, type Flags, UsageError } from "./flags.ts";
import { type Framing, toFraming } from "./framing.ts";
import { isHttp, type Scheme, type Target, toTarget } from "./target.ts";
import * as values from "./values.ts";

const MAX_CALLERS = 100_000;
const MAX_DATAGRAM_BYTES = 65_507;
/** Headers that Deno's WebSocket would drop without a word. */
const HANDSHAKE = /^(host|connection|upgrade|sec-websocket-(?!protocol$).*)$/;

/** The flags that only some schemes have a use for. */
const USERS: [Flag, Scheme[]][] = [
  ["http2", ["http", "https"]],
  ["method", ["http", "https"]],
  ["header", ["http", "https", "ws", "wss"]],
  ["codec", ["tcp", "tls", "udp", "ws", "wss"]],
  ["ca", ["https", "tls", "wss"]],
];

/** What to do to each target. A limit that is not set is `Infinity`. */
export interface Plan {
  readonly targets: readonly Target[];
  readonly connections: number;
  /** The most requests at once on a connection of HTTP/2. Unset for HTTP/1.1. */
  readonly streams: number | undefined;
  readonly callers: number;
  readonly requests: number;
  readonly durationMs: number;
  readonly rate: number | undefined;
  readonly timeoutMs: number;
  readonly method: string;
  readonly headers: Headers;
  readonly body: Uint8Array | undefined;
  /** Set if any target is a channel. */
  readonly framing: Framing | undefined;
  readonly caCerts: string[] | undefined;
}

export async function toPlan(flags: Flags): Promise<Plan> {
  function read<T>(flag: Flag, parse: (text: string) => T): T | undefined {
    const text = flags.get(flag)?.[0];
    return text === undefined ? undefined : parse(text);
  }
  const count = (flag: Flag, max: number) =>
    read(flag, (text) => values.toCount(flag, text, max));
  const time = (flag: Flag) => read(flag, (text) => values.toMs(flag, text));

  const connections = count("connections", MAX_CALLERS) ?? 10;
  if (flags.has("streams") && !flags.has("http2")) {
    throw new UsageError("Cannot use --streams: it needs --http2");
  }
  const streams = flags.has("http2")
    ? count("streams", MAX_CALLERS) ?? 1
    : undefined;
  const requests = count("requests", 1e12);
  const limits = {
    connections,
    streams,
    callers: count("callers", MAX_CALLERS) ??
      Math.min(connections * (streams ?? 1), MAX_CALLERS),
    requests: requests ?? Infinity,
    durationMs: time("duration") ?? (requests ? Infinity : 10_000),
    rate: read("rate", values.toRate),
    timeoutMs: time("timeout") ?? 10_000,
  };
  const targets = toTargets(flags);
  const body = await read("body", values.toBody);
  return {
    ...limits,
    targets,
    method: read("method", values.toMethod) ?? (body ? "POST" : "GET"),
    headers: headersFor(targets, flags.get("header") ?? []),
    body,
    framing: framingFor(targets, read("codec", String) ?? "raw", body),
    caCerts: await read("ca", values.toCertificates),
  };
}

function toTargets(flags: Flags): Target[] {
  const targets = flags.get("url")?.map(toTarget);
  if (!targets) throw new UsageError("Cannot start: give a URL; see --help");
  for (const [flag, schemes] of USERS) {
    if (!flags.has(flag)) continue;
    if (targets.some(({ scheme }) => schemes.includes(scheme))) continue;
    throw new UsageError(
      `Cannot use --${flag}: it is only for ${schemes.join(", ")}`,
    );
  }
  return targets;
}

function headersFor(targets: Target[], lines: readonly string[]): Headers {
  const headers = values.toHeaders(lines);
  const fixed = [...headers.keys()].find((name) => HANDSHAKE.test(name));
  if (fixed && targets.some(({ scheme }) => scheme.startsWith("ws"))) {
    throw new UsageError(
      `Cannot use --header: a WebSocket sets ${fixed} itself`,
    );
  }
  return headers;
}

function framingFor(
  targets: Target[],
  codec: string,
  body: Uint8Array | undefined,
): Framing | undefined {
  let framing: Framing | undefined;
  for (const { scheme, label } of targets.filter((each) => !isHttp(each))) {
    const refuse = (why: string) =>
      new UsageError(`Cannot load ${label}: ${why}`);
    if (!body) throw refuse("give the message to send as --body");
    const { length } = (framing ??= toFraming(codec, body)).frame;
    if (scheme === "udp" && length > MAX_DATAGRAM_BYTES) {
      throw refuse(`a datagram is at most ${MAX_DATAGRAM_BYTES} bytes`);
    }
    if ((scheme === "tcp" || scheme === "tls") && length === 0) {
      throw refuse("an empty --body would send nothing");
    }
  }
  return framing;
}

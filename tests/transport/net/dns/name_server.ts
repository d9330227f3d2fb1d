import { createSocket } from "node:dgram";
import { once } from "node:events";
import net from "node:net";
import { listen } from "../tls_suite/rig.ts";

export const NO_SUCH_NAME = 3;
export const SERVER_FAILURE = 2;

type Bytes = number[];

interface Message {
  /** Answers with 127.0.0.1 or ::1, for this many seconds. */
  ttl?: number;
  rcode?: number;
  flags?: number;
  answers?: Bytes[];
  authorities?: Bytes[];
  /** Gives what to send in its place. */
  alter?(bytes: Bytes): Bytes[];
  isFromOtherPort?: boolean;
}

/** `undefined` is silence. */
export type Replier = (
  name: string,
  family: 4 | 6,
  query: { isTcp: boolean; hasEdns: boolean; isSrv: boolean },
) => Message | Message[] | undefined;

const word = (value: number) => [value >> 8 & 255, value & 255];
const long = (value: number) => [...word(value >>> 16), ...word(value)];
const nameOf = (name: string) =>
  [...name.split("."), ""].flatMap((
    label,
  ) => [label.length, ...new TextEncoder().encode(label)]);
/** A pointer to the question's name. */
const ASKED = [0xc0, 12];

export function record(
  name: string | Bytes,
  type: number,
  ttl: number,
  data: Bytes,
) {
  const owner = typeof name === "string" ? nameOf(name) : name;
  return [
    ...owner,
    ...word(type),
    0,
    1,
    ...long(ttl),
    ...word(data.length),
    ...data,
  ];
}
export const a = (name: string, ttl: number, last = 1) =>
  record(name, 1, ttl, [127, 0, 0, last]);
export const cname = (name: string, ttl: number, target: string) =>
  record(name, 5, ttl, nameOf(target));
export const srv = (priority: number, port: number, target: string) =>
  record(ASKED, 33, 9, [
    ...[priority, 1, port].flatMap(word),
    ...target === "." ? [0] : nameOf(target),
  ]);
export const soa = (ttl: number, minimum: number) =>
  record("test", 6, ttl, [
    ...ASKED,
    ...nameOf("me.test"),
    ...[1, 2, 3, 4, minimum].flatMap(long),
  ]);

interface NameServer extends AsyncDisposable {
  readonly address: string;
  readonly asked: string[];
  /** How many queries came, resent ones too. */
  received(): number;
}

/** A name server on loopback, over UDP and TCP. */
export async function startNameServer(reply: Replier): Promise<NameServer> {
  const asked: string[] = [];
  const seen: string[] = [];

  function respond(query: Uint8Array, isTcp: boolean, from?: number) {
    const labels = [];
    let at = 12;
    for (; query[at] > 0; at += query[at] + 1) {
      labels.push(
        String.fromCharCode(...query.subarray(at + 1, at + 1 + query[at])),
      );
    }
    const name = labels.join(".");
    const type = query[at + 2];
    // A query that is resent does not count again.
    const key = `${from} ${query}`;
    if (!seen.includes(key)) asked.push(name);
    seen.push(key);
    const messages = reply(name, type === 1 ? 4 : 6, {
      isTcp,
      isSrv: type === 33,
      hasEdns: query[11] > 0,
    });
    return [messages ?? []].flat().flatMap((message) => {
      const { ttl, rcode = 0, flags = 0x8580, authorities = [] } = message;
      const data = type === 1 ? [127, 0, 0, 1] : [...new Uint8Array(15), 1];
      const {
        answers = ttl === undefined ? [] : [record(ASKED, type, ttl, data)],
      } = message;
      const bytes = [
        ...query.subarray(0, 2),
        ...[flags | rcode, 1, answers.length, authorities.length, 0].flatMap(
          word,
        ),
        ...query.subarray(12, at + 5),
        ...[...answers, ...authorities].flat(),
      ];
      return (message.alter?.(bytes) ?? [bytes]).map((bytes) => ({
        ...message,
        bytes,
      }));
    });
  }

  const [socket, other] = [createSocket("udp4"), createSocket("udp4")];
  const close = () =>
    Promise.all([socket, other].map((each) => once(each.close(), "close")));
  socket.on("message", (query, { port, address }) => {
    for (const { bytes, isFromOtherPort } of respond(query, false, port)) {
      (isFromOtherPort ? other : socket).send(
        Uint8Array.from(bytes),
        port,
        address,
      );
    }
  });
  const tcp = await listen(
    net.createServer((peer) =>
      peer.once("data", (query: Uint8Array) => {
        const framed = respond(query.subarray(2), true)
          .flatMap(({ bytes }) => [...word(bytes.length), ...bytes]);
        peer.end(Uint8Array.from(framed));
      })
    ),
  );
  await once(other.bind(0, "127.0.0.1"), "listening");
  try {
    await once(socket.bind(tcp.port, "127.0.0.1"), "listening");
  } catch (error) {
    await Promise.all([close(), tcp[Symbol.asyncDispose]()]);
    if (Object(error).code !== "EADDRINUSE") throw error;
    return await startNameServer(reply);
  }
  return {
    address: `127.0.0.1:${tcp.port}`,
    asked,
    received: () => seen.length,
    async [Symbol.asyncDispose]() {
      await Promise.all([close(), tcp[Symbol.asyncDispose]()]);
    },
  };
}

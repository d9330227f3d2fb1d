import { createSocket } from "node:dgram";
import { once } from "node:events";

export const NO_SUCH_NAME = 3;
export const SERVER_FAILURE = 2;

/** A TTL in seconds, a response code, or `undefined` for silence. */
type Reply = { ttl: number } | { rcode: number } | undefined;

/** A name server on loopback, for which every address is 127.0.0.1 or ::1. */
export async function startNameServer(
  reply: (name: string, family: 4 | 6) => Reply | Promise<Reply>,
) {
  const socket = createSocket("udp4");
  const asked: string[] = [];
  const seen = new Set<string>();
  let isClosed = false;
  socket.on("message", async (query, from) => {
    const labels = [];
    let at = 12;
    for (; query[at] > 0; at += query[at] + 1) {
      labels.push(query.toString("latin1", at + 1, at + 1 + query[at]));
    }
    const name = labels.join(".").toLowerCase();
    const type = query[at + 2];
    // A query that is resent does not count again.
    const key = `${query[0]} ${query[1]} ${name} ${type}`;
    if (!seen.has(key)) asked.push(name);
    seen.add(key);

    const answer = await reply(name, type === 1 ? 4 : 6);
    if (!answer || isClosed) return;
    const data = type === 1 ? [127, 0, 0, 1] : [...new Uint8Array(15), 1];
    const [rcode, count, record] = "rcode" in answer ? [answer.rcode, 0, []] : [
      0,
      1,
      [0xc0, 12, 0, type, 0, 1, 0, 0, 0, answer.ttl, 0, data.length, ...data],
    ];
    const head = [query[0], query[1], 0x85, 0x80 | rcode, 0, 1, 0, count];
    const question = query.subarray(12, at + 5);
    const bytes = Uint8Array.of(...head, 0, 0, 0, 0, ...question, ...record);
    socket.send(bytes, from.port, from.address);
  });
  await once(socket.bind(0, "127.0.0.1"), "listening");
  return {
    address: `127.0.0.1:${socket.address().port}`,
    asked,
    async [Symbol.asyncDispose]() {
      isClosed = true;
      await once(socket.close(), "close");
    },
  };
}

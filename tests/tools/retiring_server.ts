import { Buffer } from "node:buffer";
import { serveTcp } from "../../transport/deno/mod.ts";

/** Flags that keep requests under way as each of four connections is retired. */
export const RETIRED = "--http2 -c 1 --streams 4 -n 40";

const PREFACE_BYTES = 24;
const [HEADERS, SETTINGS, GOAWAY] = [1, 4, 7];
/** A client's streams have odd numbers, so this is its tenth. */
const LAST_STREAM = 19;

const frame = (type: number, flags: number, id: number, ...body: number[]) =>
  Uint8Array.of(0, 0, body.length, type, flags, 0, 0, 0, id, ...body);

/** Answers ten requests of HTTP/2 on a connection, and sends GOAWAY at the next. */
export async function startRetiringServer() {
  const server = await serveTcp({ port: 0, onError() {} }, async (peer) => {
    await peer.send(frame(SETTINGS, 0, 0));
    let input = Buffer.alloc(0);
    let at = PREFACE_BYTES;
    for await (const bytes of peer) {
      input = Buffer.concat([input, bytes as Uint8Array]);
      for (; at + 9 <= input.length; at += 9 + input.readUIntBE(at, 3)) {
        if (input[at + 3] !== HEADERS) continue;
        const id = input.readUInt32BE(at + 5);
        // 0x88 is status 200, and the flags end the headers and the stream.
        if (id <= LAST_STREAM) await peer.send(frame(HEADERS, 5, id, 0x88));
        if (id !== LAST_STREAM + 2) continue;
        await peer.send(frame(GOAWAY, 0, 0, 0, 0, 0, LAST_STREAM, 0, 0, 0, 0));
      }
    }
  });
  return {
    url: `http://127.0.0.1:${server.port}`,
    [Symbol.asyncDispose]: () => server[Symbol.asyncDispose](),
  };
}

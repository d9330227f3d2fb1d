// An HTTP/2 server on bare sockets, so that nothing tidies what it is sent.
import { Buffer } from "node:buffer";
import { HpackDecoder } from "../../../../transport/http/http2/protocol/hpack_decoder.ts";
import { type RawPeer, startRawServer } from "../http1/suite/server.ts";
import * as f from "../http2/frames.ts";
import { Peer } from "../http2/suite/rig.ts";
import type { Case, Pairs, Reply } from "./case.ts";
import type { Seen, Server } from "./server.ts";

const FRAME_BYTES = 16_384;
const WINDOW = 2 ** 30;

export async function serveHttp2(): Promise<Server> {
  let current: Case;
  let seen: Seen[];

  async function accept(raw: RawPeer): Promise<void> {
    const peer = await Peer.greet(
      raw,
      f.settings({ [f.WINDOW_SIZE]: WINDOW }) + f.windowUpdate(0, WINDOW),
    );
    const decoder = new HpackDecoder();
    const requests = new Map<number, Seen>();
    for (;;) {
      const frame = await peer.next();
      const { type, id, flags } = frame;
      if (type === f.HEADERS) {
        const block = f.toBytes(await peer.block(frame));
        const fields = decoder.decode(block, 0, block.length) as Pairs;
        const [method, , host, path] = fields.map(([, value]) => value);
        const headers: Pairs = [["host", host], ...fields.slice(4)];
        const url = `http://127.0.0.1:${raw.socket.localPort}${path}`;
        requests.set(id, { method, url, headers, body: "" });
      } else if (type === f.DATA) requests.get(id)!.body += frame.payload;
      else continue;
      if (flags & f.END_STREAM) await peer.write(answer(id, requests.get(id)!));
    }
  }

  function answer(id: number, request: Seen): string {
    const { replies = [{ body: "ok" }] } = current;
    const reply = replies[Math.min(seen.push(request), replies.length) - 1];
    const { status = 200, headers = [], chunkBytes, body } = reply as Reply;
    const text = Buffer.from(body as Uint8Array ?? "").toString("latin1");
    const fields: Pairs = [[":status", `${status}`]];
    for (const [name, value] of headers) {
      const filled = value.replace("{here}", here).replace("{there}", there);
      fields.push([name.toLowerCase(), filled]);
    }
    const isEmpty = status === 204 || status === 304;
    if (!isEmpty && !chunkBytes) {
      fields.push(["content-length", `${text.length}`]);
    }
    const block = f.block(fields);
    let output = f.frame(f.HEADERS, 0, id);
    for (const piece of pieces(block, FRAME_BYTES)) {
      output += f.frame(f.CONTINUATION, 0, id, piece);
    }
    output += f.frame(f.CONTINUATION, f.END_HEADERS, id);
    if (!isEmpty && request.method !== "HEAD") {
      const size = Math.min(chunkBytes ?? Infinity, FRAME_BYTES);
      for (const piece of pieces(text, size)) output += f.data(id, piece);
    }
    return output + f.data(id, "", true);
  }

  const servers = [await startRawServer(accept), await startRawServer(accept)];
  const [here, there] = servers.map(({ url }) => url);
  return {
    here,
    there,
    play(each) {
      current = each;
      return seen = [];
    },
    close: () => servers.forEach((each) => each[Symbol.asyncDispose]()),
  };
}

function* pieces(text: string, size: number) {
  for (let at = 0; at < text.length; at += size) {
    yield text.slice(at, at + size);
  }
}

import { assert, assertEquals, assertInstanceOf } from "@std/assert";
import { Buffer } from "node:buffer";
import process from "node:process";
import zlib from "node:zlib";
import { FrameError } from "../../../../../mod.ts";
import {
  chunk,
  CHUNKED,
  MB,
  OK,
  plateau,
  refusal,
  reply,
  type Suite,
} from "./rig.ts";
import { headerOf } from "./server.ts";

type Encode = (bytes: Buffer, options?: object) => Buffer;

const TEXT = Array.from({ length: 20_000 }, (_, n) => n).join();
const brotli: Encode = (bytes, options) =>
  zlib.brotliCompressSync(bytes, {
    params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 2 },
    ...options,
  });

const CODINGS: Record<string, [header: string, Encode]> = {
  gzip: ["gzip", zlib.gzipSync],
  deflate: ["deflate", zlib.deflateSync],
  "raw deflate": ["deflate", zlib.deflateRawSync],
  brotli: ["br", brotli],
  "two codings": ["X-Gzip, br", (bytes) => brotli(zlib.gzipSync(bytes))],
};

const { zstdCompressSync: zstd } = zlib as { zstdCompressSync?: Encode };
if (zstd) CODINGS.zstd = ["zstd", zstd];
/** ZSTD_e_flush, which ends a block and not the frame. */
const ZSTD_UNFINISHED = { finishFlush: 1 };

function pack(encode: Encode, text: string): string {
  return encode(Buffer.from(text, "latin1")).toString("latin1");
}

function chunkedHead(coding: string): string {
  return CHUNKED.replace(OK, `${OK}content-encoding: ${coding}\r\n`);
}

export function decodingTests({ test, rig }: Suite): void {
  for (const [name, [coding, encode]] of Object.entries(CODINGS)) {
    const field = `content-encoding: ${coding}`;

    test(`${name}: decoded in any framing, and the socket is reused`, async () => {
      await using r = await rig();
      const packed = pack(encode, TEXT);
      const pieces = [packed[0], packed.slice(1, -1), packed.at(-1)!, ""];
      for (
        const [sent, text] of [
          [reply(packed, field), TEXT],
          [chunkedHead(coding) + pieces.map(chunk).join(""), TEXT],
          [reply(pack(encode, ""), field), ""],
          [reply("", field), ""],
          [chunkedHead(coding) + chunk(""), ""],
        ]
      ) {
        const fetching = r.fetch("/");
        await (await r.server.peer()).answer(sent);
        const response = await fetching;
        assertEquals(await response.text(), text);
        assert(!response.headers.has("content-encoding"));
        assert(!response.headers.has("content-length"));
      }
      await r.assertNextOn(0);
    });

    test(`${name}: decoded as it arrives`, async () => {
      await using r = await rig();
      const packed = pack(encode, TEXT.repeat(3));
      const fetching = r.fetch("/");
      const peer = await r.server.peer();
      await peer.answer(chunkedHead(coding) + chunk(packed.slice(0, -8)));
      const reader = (await fetching).body!.getReader();
      const { value } = await reader.read();
      assert(TEXT.repeat(3).startsWith(Buffer.from(value!).toString()));
      await reader.cancel();
      assertEquals(await peer.rest(), "");
      await r.assertNextOn(1);
    });

    test(`${name}: a body that is truncated or damaged is an error`, async () => {
      const packed = pack(encode, TEXT);
      for (
        const sent of [
          reply(packed, field).slice(0, -1),
          reply(
            packed.slice(0, 3) + "\xff".repeat(57) + packed.slice(60),
            field,
          ),
          reply("<html>not encoded at all</html>", field),
          chunkedHead(coding) + chunk(packed),
          chunkedHead(coding) + chunk(`${packed}\0\0`),
        ]
      ) {
        await using r = await rig({
          script: (peer) => peer.answer(sent).then(() => peer.socket.end()),
        });
        assertInstanceOf((await refusal(r.text())).cause, FrameError);
      }
    });

    test(`${name}: an unfinished coding in whole framing gives what it holds`, async () => {
      const long = TEXT.repeat(3);
      const packed = name === "zstd"
        ? pack((bytes) => encode(bytes, ZSTD_UNFINISHED), long)
        : pack(encode, long).slice(0, -1);
      const sent = reply(packed, field);
      await using r = await rig({ script: (peer) => peer.answer(sent) });
      const text = await r.text();
      assert(text.length > TEXT.length && long.startsWith(text));
    });

    test(`${name}: padding after the end is dropped`, async () => {
      await using r = await rig();
      const text = r.text();
      const pieces = [`${pack(encode, TEXT)}\0\0`, "\0".repeat(30_000), ""];
      await (await r.server.peer())
        .answer(chunkedHead(coding) + pieces.map(chunk).join(""));
      assertEquals(await text, TEXT);
      await r.assertNextOn(0);
    });
  }

  test("other bytes after the end are dropped", async () => {
    for (const [coding, encode] of Object.values(CODINGS)) {
      const sent = reply(
        `${pack(encode, TEXT)}junk`,
        `content-encoding: ${coding}`,
      );
      await using r = await rig({ script: (peer) => peer.answer(sent) });
      assertEquals(await r.text(), TEXT);
    }
  });

  test("gzip is read without its trailer, with a name, mislabelled, or as a transfer coding", async () => {
    const packed = pack(zlib.gzipSync, TEXT);
    const named = `${packed.slice(0, 3)}\x1c${
      packed.slice(4, 10)
    }\x02\0\0xname\0note\0${packed.slice(10)}`;
    for (
      const sent of [
        reply(packed.slice(0, -8), "content-encoding: gzip"),
        reply(packed, "content-encoding: identity, gzip"),
        reply(named, "content-encoding: gzip"),
        reply(pack(zlib.deflateSync, TEXT), "content-encoding: gzip"),
        CHUNKED.replace("chunked", "gzip, chunked") + chunk(packed) + chunk(""),
      ]
    ) {
      await using r = await rig({ script: (peer) => peer.answer(sent) });
      const response = await r.fetch("/");
      assertEquals(response.headers.get("transfer-encoding"), null);
      assertEquals(await response.text(), TEXT);
    }
  });

  test("every member or frame is read, wherever a read ends", async () => {
    for (const name of zstd ? ["gzip", "zstd"] : ["gzip"]) {
      const [a, b] = ["a", TEXT].map((text) => pack(CODINGS[name][1], text));
      const skipped = name === "zstd" ? "\x50\x2a\x4d\x18\x01\0\0\0x" : "";
      for (const cut of [1, a.length, a.length + 2, a.length + 50]) {
        await using r = await rig();
        const packed = a + skipped + b + a;
        const fetching = r.fetch("/");
        const peer = await r.server.peer();
        await peer.answer(chunkedHead(name) + chunk(packed.slice(0, cut)));
        const text = (await fetching).text();
        await peer.write(chunk(packed.slice(cut)) + chunk(""));
        assertEquals(await text, `a${TEXT}a`);
      }
    }
  });

  if (zstd) {
    test("zstd that stops within a header or a block is an error", async () => {
      await using r = await rig();
      const short = pack(zstd, "hello, ".repeat(20));
      const long = pack(zstd, TEXT.repeat(3));
      const skipped = "\x50\x2a\x4d\x18\x02\0\0\0xx";
      const cuts = [long.slice(0, -1), short + skipped.slice(0, -1)];
      for (let end = 1; end < short.length; end++) {
        cuts.push(short.slice(0, end), short + skipped + short.slice(0, end));
      }
      for (const [index, cut] of cuts.entries()) {
        const text = r.text();
        await (await r.server.peer(index))
          .answer(reply(cut, "content-encoding: zstd", "connection: close"));
        await refusal(text, "cut short");
      }
    });

    test("zstd is whole with each kind of header and block, and without its checksum", async () => {
      await using r = await rig();
      const magic = "\x28\xb5\x2f\xfd";
      // Two bytes as they are, and then one that is repeated three times.
      const blocks = "\x10\0\0ab\x1b\0\0c";
      const frames = [
        "\0\0",
        "\x20\x05",
        "\x21\0\x05",
        "\x82\0\0\0\x05\0\0\0",
        "\xe3\0\0\0\0\x05\0\0\0\0\0\0\0",
      ].map((header) => magic + header + blocks).join("");
      const checksumFlag = { params: { 201: 1 } };
      const summed = pack(
        (bytes) => zstd(bytes, checksumFlag),
        "d".repeat(300),
      );
      const text = r.text();
      const pieces = [...frames, summed, summed.slice(0, -4), ""];
      await (await r.server.peer())
        .answer(chunkedHead("zstd") + pieces.map(chunk).join(""));
      assertEquals(await text, "abccc".repeat(5) + "d".repeat(600));
    });
  }

  test("a wrong checksum is an error", async () => {
    const packed = pack(zlib.gzipSync, TEXT);
    const damaged = `${packed.slice(0, -8)}xxxx${packed.slice(-4)}`;
    await using r = await rig({
      script: (peer) => peer.answer(reply(damaged, "content-encoding: gzip")),
    });
    await refusal(r.text(), "cannot be decoded");
  });

  test("endless padding is an error", async () => {
    const packed = pack(zlib.deflateSync, "a") + "\0".repeat(4 * MB);
    await using r = await rig({
      script: (peer) => peer.answer(chunkedHead("deflate") + chunk(packed)),
    });
    await refusal(r.text(), "goes on after its end");
  });

  test("a bomb is decoded no faster than it is read", async () => {
    // A gzip body may have many members: this is 4 GB in a few kilobytes.
    const member = pack(zlib.gzipSync, "\0".repeat(4 * MB));
    const bomb = pack(zlib.gzipSync, member.repeat(1024));
    await using r = await rig({
      script: (peer) =>
        peer.answer(reply(bomb, "content-encoding: gzip, gzip")),
    });
    const before = process.memoryUsage.rss();
    const reader = (await r.fetch("/")).body!.getReader();
    for (let count = 0; count < 10 * MB;) {
      const { length } = (await reader.read()).value!;
      assert(length <= MB, `A chunk of ${length} bytes`);
      count += length;
    }
    const grown = await plateau(() =>
      Math.round((process.memoryUsage.rss() - before) / MB)
    );
    await reader.cancel();
    assert(grown < 200, `${grown} MB`);
  });

  test("an unknown coding, or too many, is passed on with its header", async () => {
    for (const coding of ["gzip, other", `${"gzip, ".repeat(5)}gzip`]) {
      await using r = await rig({
        script: (p) => p.answer(reply("raw", `content-encoding: ${coding}`)),
      });
      const response = await r.fetch("/");
      assertEquals(response.headers.get("content-encoding"), coding);
      assertEquals(await response.text(), "raw");
    }
  });

  test("decompress: false asks for no coding, and undoes none", async () => {
    await using r = await rig({ transport: { decompress: false } });
    const packed = pack(zlib.gzipSync, "hello");
    const fetching = r.fetch("/");
    const { head } = await (await r.server.peer())
      .answer(reply(packed, "content-encoding: gzip"));
    const response = await fetching;
    assertEquals(headerOf(head, "accept-encoding"), undefined);
    assertEquals(response.headers.get("content-encoding"), "gzip");
    const bytes = Buffer.from(await response.arrayBuffer());
    assertEquals(bytes.toString("latin1"), packed);
  });
}

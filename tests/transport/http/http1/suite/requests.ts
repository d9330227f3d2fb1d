import { assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import vm from "node:vm";
import zlib from "node:zlib";
import type { HttpRequest, HttpRequestInit } from "../../../../../mod.ts";
import { utf8 } from "../../../../support/servers.ts";
import { streamOf } from "../../suite/rig.ts";
import {
  echoing,
  post,
  refusal,
  reply,
  SECRET,
  type Setup,
  type Suite,
} from "./rig.ts";
import { headerOf, type Received } from "./server.ts";

const ZSTD = "createZstdDecompress" in zlib ? ", zstd" : "";
const DEFAULTS =
  `accept: */*\r\naccept-encoding: gzip, deflate, br${ZSTD}\r\n` +
  "accept-language: *\r\nconnection: keep-alive\r\nuser-agent: leasepool\r\n";
const TEXT = "content-type: text/plain;charset=UTF-8\r\n";

export function requestTests({ test, rig }: Suite): void {
  /** Every byte that one request puts on its socket, with HOST for the server. */
  async function bytesOf(url: string, init?: HttpRequestInit, setup?: Setup) {
    await using r = await rig(setup);
    const text = r.text(url.replace("HOST", r.server.host), init);
    const peer = await r.server.peer();
    let sent = "";
    peer.socket.on("data", (bytes) => sent += bytes.toString("latin1"));
    await peer.answer(reply(""));
    await text;
    await r.http.close();
    await peer.rest();
    return sent.replace(r.server.host, "HOST");
  }
  const POST = `POST / HTTP/1.1\r\nhost: HOST\r\n${DEFAULTS}`;

  test("a GET is its line, the host and the defaults", async () => {
    for (
      const [url, target] of [
        ["/a b/é?q=1 2#fragment", "/a%20b/%C3%A9?q=1%202"],
        ["http://HOST", "/"],
        ["/empty?", "/empty?"],
      ]
    ) {
      assertEquals(
        await bytesOf(url),
        `GET ${target} HTTP/1.1\r\nhost: HOST\r\n${DEFAULTS}\r\n`,
      );
    }
  });

  test("headers replace the defaults, and go as one byte a character", async () => {
    const headers = { Accept: "a/b", "accept-encoding": "", "user-agent": "é" };
    assertEquals(
      await bytesOf("/", { headers }),
      "GET / HTTP/1.1\r\nhost: HOST\r\nAccept: a/b\r\naccept-encoding: \r\n" +
        "user-agent: \xe9\r\naccept-language: *\r\nconnection: keep-alive\r\n\r\n",
    );
  });

  test("Host is the URL's, unless allowHost is set", async () => {
    for (
      const [allowHost, host] of [[false, "HOST"], [true, "b.test"]] as const
    ) {
      assertEquals(
        await bytesOf("/", { headers: { host: "b.test" } }, {
          transport: { allowHost },
        }),
        `GET / HTTP/1.1\r\nhost: ${host}\r\n${DEFAULTS}\r\n`,
      );
    }
  });

  test("framing tells the truth, whatever the headers say", async () => {
    const lies = { "content-length": "1", "transfer-encoding": "chunked" };
    const cases: [HttpRequestInit, string][] = [
      [post(null, lies), "content-length: 0\r\n\r\n"],
      [post("é!", lies), `${TEXT}content-length: 3\r\n\r\n\xc3\xa9!`],
      [post(new Blob(["abc"]), lies), "content-length: 3\r\n\r\nabc"],
      [post(new Blob([]), lies), "content-length: 0\r\n\r\n"],
      [post(streamOf("a"), lies), "content-length: 1\r\n\r\na"],
      [
        post(streamOf("a", "", "0123456789"), { "transfer-encoding": "gzip" }),
        "transfer-encoding: chunked\r\n\r\n1\r\na\r\na\r\n0123456789\r\n0\r\n\r\n",
      ],
    ];
    for (const [init, end] of cases) {
      assertEquals(await bytesOf("/", init), POST + end);
    }
    assertEquals(await bytesOf("/", { headers: lies }), await bytesOf("/"));
  });

  test("a URL's credentials become Basic, unless the header is set", async () => {
    const url = "http://us%C3%A9r:p%40ss@HOST/";
    assertEquals(
      await bytesOf(url),
      `GET / HTTP/1.1\r\nhost: HOST\r\n${DEFAULTS}` +
        `authorization: Basic ${btoa("us\xc3\xa9r:p@ss")}\r\n\r\n`,
    );
    assertEquals(
      await bytesOf(url, { headers: { authorization: "Bearer t" } }),
      `GET / HTTP/1.1\r\nhost: HOST\r\nauthorization: Bearer t\r\n${DEFAULTS}\r\n`,
    );
  });

  test("a Range asks for no coding", async () => {
    const head = await bytesOf("/", { headers: { range: "bytes=1-2" } });
    assertEquals(headerOf(head, "accept-encoding"), "identity");
  });

  test("a form is multipart that the runtime reads back", async () => {
    const seen: Received[] = [];
    await using r = await rig({ script: echoing(seen) });
    const bytes = Uint8Array.from({ length: 100_000 }, (_, i) => i);
    const form = new FormData();
    form.append("text", "é\nb");
    form.append("text", "");
    form.append("file", new File([bytes], "é.png", { type: "image/png" }));
    form.append('a"\r\nx: y', new File(["z"], 'b"\r\n.bin'));
    await r.text("/", post(form));
    const [{ head, body }] = seen;
    assertEquals(headerOf(head, "content-length"), `${body.length}`);
    assertEquals(
      body.match(/ name="a.*/)?.[0],
      ' name="a%22%0D%0Ax: y"; filename="b%22%0D%0A.bin"',
    );
    const back = await new Response(Buffer.from(body, "latin1"), {
      headers: { "content-type": headerOf(head, "content-type")! },
    }).formData();
    const file = back.get("file") as File;
    assertEquals(back.getAll("text"), ["é\r\nb", ""]);
    assertEquals([file.name, file.type], ["é.png", "image/png"]);
    assertEquals(new Uint8Array(await file.arrayBuffer()), bytes);
  });

  test("an async iterable of bytes or text goes as chunks", async () => {
    async function* body() {
      yield utf8("ab");
      yield "c";
    }
    assertEquals(
      await bytesOf("/", post(body())),
      `${POST}transfer-encoding: chunked\r\n\r\n2\r\nab\r\n1\r\nc\r\n0\r\n\r\n`,
    );
  });

  test("a hook that unsets the body sends none", async () => {
    const onRequest = (request: HttpRequest) =>
      Object.assign(request, { body: undefined });
    assertEquals(
      await bytesOf("/", post("a"), { client: { onRequest } }),
      `${POST}content-length: 0\r\n\r\n`,
    );
  });

  test("what would break out of its line is refused before any byte", async () => {
    const evil = `a\r\nx: ${SECRET}`;
    const lying = <T extends object>(target: T, name: string, value: unknown) =>
      Object.defineProperty(target, name, { value });
    const headers = (name: string, value: string) =>
      lying(
        new Headers(),
        "forEach",
        (visit: (value: string, name: string) => void) => visit(value, name),
      );
    const changes: ((url: URL) => object)[] = [
      () => ({ method: "GET / HTTP/1.1\r\nx:" }),
      () => ({ method: "GET\n" }),
      () => ({ method: "" }),
      (url) => ({ url: lying(url, "href", `${url.origin}/${evil}`) }),
      (url) => ({ url: lying(url, "href", `${url.origin}/a ${SECRET}`) }),
      () => ({ headers: { a: evil } }),
      () => ({ headers: [["a\r\nb", SECRET]] }),
      () => ({ headers: headers("a", evil) }),
      () => ({ headers: headers("host", evil) }),
      () => ({ headers: headers("a", `\0${SECRET}`) }),
      () => ({ headers: headers("a", `\u010d\u010a${SECRET}`) }),
      () => ({ headers: headers("a: b", SECRET) }),
      () => ({ body: lying(new Blob(["a"]), "type", evil) }),
      () => ({ body: streamOf("a"), headers: { "content-length": "-1" } }),
    ];
    for (const change of changes) {
      await using r = await rig({
        transport: { allowHost: true },
        client: {
          onRequest: (request) => Object.assign(request, change(request.url)),
        },
        script: echoing(),
      });
      await r.http.warmup();
      const { socket } = await r.server.peer();
      let sent = "";
      socket.on("data", (bytes) => sent += bytes);
      const closed = once(socket, "end");
      await refusal(r.fetch("/", post("a")));
      await r.http.close();
      await closed;
      assertEquals(sent, "", `${change}`);
    }
  });

  test("names keep their first spelling, and values their commas", async () => {
    const headers = [
      ["Content-Length", "1"],
      ["Cookie", "a=1, b=2"],
      ["Set-Cookie", "a=1, 2"],
      ["SET-COOKIE", "b=3"],
      ["MessageID", "x"],
    ];
    assertEquals(
      await bytesOf("/", post(Uint8Array.of(97), headers)),
      "POST / HTTP/1.1\r\nhost: HOST\r\nCookie: a=1, b=2\r\nMessageID: x\r\n" +
        `Set-Cookie: a=1, 2\r\nSet-Cookie: b=3\r\n${DEFAULTS}Content-Length: 1\r\n\r\na`,
    );
  });

  test("bytes of another realm, and a library's blob, are sent as bytes", async () => {
    const seen: Received[] = [];
    await using r = await rig({ script: echoing(seen) });
    const bytes = vm.runInNewContext("Uint8Array.of(97, 98)");
    async function* stream() {
      yield bytes;
    }
    const blob = {
      [Symbol.toStringTag]: "Blob",
      size: 2,
      type: " a/b ",
      stream,
    };
    for (const body of [bytes, bytes.buffer, stream(), blob]) {
      assertEquals(await r.text("/", post(body)), "/ab");
    }
    assertEquals(headerOf(seen[3].head, "content-length"), "2");
    assertEquals(headerOf(seen[3].head, "content-type"), "a/b");
  });

  test("an array of chunks, a stream of text and a control character are as in fetch", async () => {
    await using r = await rig({ script: echoing() });
    assertEquals(await r.text("/", post([Uint8Array.of(97)])), "/a");
    const text = new ReadableStream({
      start(controller) {
        controller.enqueue("b");
        controller.close();
      },
    });
    assertEquals(await r.text("/", post(text)), "/b");
    await refusal(r.fetch("/", { headers: { a: "b\x01c" } }), '"a"');
  });

  test("Expect goes with the body that a redirect drops", async () => {
    await using r = await rig();
    const text = r.text("/", post("a", { expect: "100-continue" }));
    const peer = await r.server.peer();
    const moved = (status: number) =>
      `HTTP/1.1 ${status} Moved\r\nlocation: /\r\ncontent-length: 0\r\n\r\n`;
    const expects = [];
    for (const response of [moved(307), moved(303), reply("")]) {
      const head = await peer.head();
      expects.push(headerOf(head, "expect"));
      await peer.write("HTTP/1.1 100 Continue\r\n\r\n");
      await peer.body(head);
      await peer.write(response);
    }
    await text;
    assertEquals(expects, ["100-continue", "100-continue", undefined]);
  });
}

import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { delay } from "@std/async";
import { Buffer } from "node:buffer";
import { createServer, type Socket } from "node:net";
import { deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { startHttpServer } from "../support/http_server.ts";
import { until } from "../support/time.ts";
import { listen } from "../transport/net/tls_suite/rig.ts";
import { test } from "./http1_rig.ts";
import { failure } from "./rig.ts";
import { TEXT } from "./upstream.ts";

const NOT_ASCII_NOTE = /^A header value for .* contains non-ASCII/;
const ENCODED = [
  ["gzip", gzipSync(TEXT)],
  ["deflate", deflateSync(TEXT)],
  ["deflate", deflateRawSync(TEXT)],
] as const;

/** Calls `answer` at the first bytes of each connection. */
async function startRaw(answer: (peer: Socket) => unknown) {
  const server = await listen(createServer((peer) => {
    peer.on("error", () => {}).once("data", () => answer(peer));
  }));
  return Object.assign(server, { url: `http://127.0.0.1:${server.port}` });
}

async function assertNetworkError(call: Promise<unknown>, detail: RegExp) {
  const error = await assertRejects(() => call, Error);
  assertEquals(String(error), "TypeError: fetch failed");
  assertMatch(Reflect.get(error, "detail"), detail);
}

test("each kind of body is sent", async (edge) => {
  await using server = await startHttpServer((visit) => visit.reply(200));
  const send = async (kind: Parameters<typeof edge.call<"post">>[2]) => {
    await edge.call("post", server.url, kind);
    const { body, headers } = server.visits.at(-1)!;
    return [body, headers["content-length"], headers["content-type"]];
  };
  assertEquals(await send("bytes"), ["bytes", "5", undefined]);
  assertEquals(await send("blob"), ["blob", "4", "text/x-blob"]);
  assertEquals(await send("stream"), ["stream", undefined, undefined]);
  assertEquals((await send("params")).slice(0, 2), ["a=b+c", "5"]);
  assert((await send("large"))[0] === "a".repeat(3_000_000));
  const [body, length, type] = await send("form");
  assertEquals(Number(length), body!.length);
  const form = await new Response(body, { headers: { "content-type": type! } })
    .formData();
  assertEquals(form.get("name"), "ann");
  assertEquals(await (form.get("file") as File).text(), "content");
});

test("the Worker's own request is passed on", async (edge, up) => {
  for (const body of [TEXT, new Blob([TEXT]).stream()]) {
    const url = edge.url("proxy", `${up.origin}/describe`);
    const seen = await (await fetch(url, { method: "PUT", body })).json();
    assertEquals([seen.method, seen.body === TEXT], ["PUT", true]);
  }
});

test("an answer during an upload is heard", async (edge) => {
  await using server = await startRaw((peer) =>
    peer.pause().write("HTTP/1.1 413 No\r\ncontent-length: 3\r\n\r\nbig")
  );
  assertEquals(await edge.call("post", server.url, "large"), "big");
  await edge.call("close");
});

for (const coding of ["identity", "gzip"]) {
  test(`a large ${coding} download waits for its reader`, async (edge) => {
    const plain = Buffer.alloc(64 * 1024 * 1024);
    const body = coding === "gzip" ? gzipSync(plain, { level: 0 }) : plain;
    await using server = await startHttpServer(({ reply }) =>
      reply(200, body, { "content-encoding": coding })
    );
    const count = edge.call("count", server.url, "read");
    await server.visit();
    // Time for a Worker without backpressure to take it all.
    await delay(1500);
    assertEquals((await edge.call("stats")).leased, 1);
    assert(!server.visits[0].response.writableFinished, "it was all taken");
    await edge.call("raise", "read");
    assertEquals(await count, plain.length);
  });
}

test("a body that expands a thousandfold is decoded as it is read", async (edge) => {
  const body = gzipSync(Buffer.alloc(64 * 1024 * 1024));
  await using server = await startHttpServer(({ reply }) => reply(200, body));
  const taken = await edge.call("taken", server.url, 4 * 1024 * 1024);
  assert(taken < body.length / 4, `it took ${taken} of ${body.length} bytes`);
});

test("gzip and deflate are decoded, and damage is an error", async (edge) => {
  let next: [string, Uint8Array];
  await using server = await startHttpServer(({ reply }) =>
    reply(200, next[1], { "content-encoding": next[0] })
  );
  const get = (...answer: typeof next) => {
    next = answer;
    return edge.call("text", server.url);
  };
  for (const [coding, bytes] of ENCODED) {
    assert(await get(coding, bytes) === TEXT);
    assertEquals(await get(coding, new Uint8Array()), "");
    for (const end of [1, 100, -1]) {
      assert(TEXT.startsWith(await get(coding, bytes.subarray(0, end))));
    }
  }
  assert(await get("gzip", ENCODED[0][1].subarray(0, -8)) === TEXT);
  const damaged = Buffer.from(ENCODED[0][1]).fill(255, 20, 60);
  await assertNetworkError(get("gzip", damaged), /cannot be decoded/);
  assert(await get("gzip, gzip", gzipSync(ENCODED[0][1])) === TEXT);
  assertEquals(server.visits[0].headers["accept-encoding"], "gzip, deflate");
  assertEquals((await edge.call("stats")).leased, 0);
});

test("a body that is cut short is an error", async (edge) => {
  const head = "HTTP/1.1 200 OK\r\n";
  for (
    const rest of [
      "content-length: 9\r\n\r\nabc",
      "transfer-encoding: chunked\r\n\r\n3\r\nabc\r\n",
      "content-encoding: gzip\r\ncontent-length: 9\r\n\r\n\x1f",
    ]
  ) {
    await using server = await startRaw((peer) => peer.end(head + rest));
    await assertNetworkError(
      edge.call("text", server.url),
      /^Cannot finish GET/,
    );
  }
  await using midway = await startRaw((peer) => {
    peer.write(`${head}content-encoding: gzip\r\ncontent-length: 9999\r\n\r\n`);
    peer.end(ENCODED[0][1].subarray(0, 300));
  });
  await assertNetworkError(edge.call("text", midway.url), /^Cannot finish GET/);
  await using whole = await startRaw((peer) => peer.end(`${head}\r\nabc`));
  assertEquals(await edge.call("text", whole.url), "abc");
  await using reset = await startRaw((peer) =>
    peer.write(`${head}\r\nabc`, () => peer.resetAndDestroy())
  );
  await assertNetworkError(edge.call("text", reset.url), /^Cannot finish GET/);
});

test("a compressed body can time out, or be cancelled", async (edge) => {
  await using server = await startHttpServer(({ response }) =>
    response.writeHead(200, { "content-encoding": "gzip" })
      .write(ENCODED[0][1].subarray(0, 300))
  );
  const late = edge.call("text", server.url, { bodyTimeoutMs: 100 });
  assertMatch(await failure(late), /bodyTimeoutMs/);
  await edge.call("cancel", server.url);
  await Promise.all(server.visits.map(({ closed }) => closed));
  assertEquals((await edge.call("stats")).leased, 0);
});

test("odd statuses and headers arrive", async (edge, up) => {
  for (const status of [999, 204, 205, 304]) {
    assertEquals(await edge.call("inspect", `${up.origin}/status/${status}`), {
      status,
      cookies: ["a=1", "b=2"],
      text: status === 999 ? "ok" : "",
    });
  }
  await using server = await startRaw((peer) =>
    peer.end(Buffer.from(
      "HTTP/1.1 103 Hints\r\n\r\nHTTP/1.0 200 Tr\xe8s bien\n" +
        "Set-Cookie: a=\xe9\n\nok",
      "latin1",
    ))
  );
  assertEquals(await edge.call("inspect", server.url), {
    status: 200,
    cookies: ["a=\xe9"],
    text: "ok",
  });
}, { mayLog: NOT_ASCII_NOTE });

test("a header that is passed on keeps its UTF-8", async (edge) => {
  const bytes = Buffer.from("São 日本").toString("latin1");
  let request = "";
  await using server = await listen(
    createServer((peer) =>
      peer.once("data", (head) => {
        request = head.toString("latin1");
        peer.end(`HTTP/1.1 204 OK\r\nx-city: ${bytes}\r\n\r\n`, "latin1");
      })
    ),
  );
  const url = edge.url("proxy", `http://127.0.0.1:${server.port}`);
  const response = await fetch(url, { headers: { "x-city": bytes } });
  await response.body?.cancel();
  assert(request.includes(`x-city: ${bytes}\r\n`), request);
  assertEquals(response.headers.get("x-city"), bytes);
}, { mayLog: NOT_ASCII_NOTE });

test("a response can be returned as it is", async (edge, up) => {
  const get = (path: string) => fetch(edge.url("proxy", up.origin + path));
  for (const path of ["/large", "/gzip"]) {
    assert(await (await get(path)).text() === TEXT, path);
  }
  for (const [status, served] of [[201, 201], [999, 502]]) {
    const response = await get(`/status/${status}`);
    assertEquals(
      [response.status, response.headers.getSetCookie(), await response.text()],
      [served, ["a=1", "b=2"], "ok"],
    );
  }
  const begun = await get("/begun");
  up.finish("done");
  assertEquals(await begun.text(), "begun,done");
  await until(async () => (await edge.call("stats")).leased === 0);
});

import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { type HttpResponse, HttpTimeoutError } from "../../../../mod.ts";
import { LARGE, type Suite } from "./rig.ts";

const READERS = {
  text: (response) => response.text(),
  json: async (response) => JSON.stringify(await response.json()),
  bytes: async (response) => new TextDecoder().decode(await response.bytes()),
  async body({ body }) {
    const chunks = [];
    for await (const chunk of body!) chunks.push(chunk);
    return Buffer.concat(chunks).toString();
  },
} satisfies Record<string, (response: HttpResponse) => Promise<string>>;

/** `http.request`, which must do all that `http.fetch` does. */
export function lightResponseTests({ test, rig }: Suite): void {
  for (const [size, text] of Object.entries({ small: "é", large: LARGE })) {
    const json = JSON.stringify(text);
    test(`request: a ${size} body is read once, in any way`, async () => {
      await using r = await rig({}, (visit) => visit.reply(200, json));
      for (const read of Object.values(READERS)) {
        const response = await r.http.request("/");
        assert(await read(response) === json);
        for (const again of Object.values(READERS)) {
          // A stream that has ended just ends again.
          if (read === READERS.body && again === read) continue;
          await assertRejects(async () => await again(response), TypeError);
        }
      }
    });
  }

  test("request: its headers stay the same object as the body is read", async () => {
    await using r = await rig({}, (visit) => visit.reply(200, LARGE));
    for (const read of [READERS.text, READERS.bytes, READERS.body]) {
      const response = await r.http.request("/");
      const { headers } = response;
      await read(response);
      assertStrictEquals(response.headers, headers);
    }
  });

  test("request: it follows redirects, retries and decodes", async () => {
    let isBusy = true;
    const retry = { statuses: [503], backoffMs: 1 };
    await using r = await rig({ retry }, (visit) => {
      if (visit.path === "/") {
        return visit.reply(302, "", { location: "/end?q#hash" });
      }
      if (isBusy) return isBusy = false, visit.reply(503);
      visit.reply(404, gzipSync("\uFEFFgone"), {
        "content-encoding": "gzip",
        "set-cookie": ["a=1, 2", "b=3"],
      });
    });
    const response = await r.http.request("/");
    const { status, ok, url, headers } = response;
    assertEquals(
      [status, ok, url, headers.getSetCookie(), await response.text()],
      [404, false, `${r.server.url}/end?q`, ["a=1, 2", "b=3"], "gone"],
    );
    assertEquals(r.server.visits.length, 3);
  });

  test("request: its bytes are its own, however late they are read", async () => {
    await using r = await rig({}, (visit) => visit.reply(200, visit.path));
    const first = await r.http.request("/a");
    const second = await r.http.request("/b");
    const bytes = await first.bytes();
    assertEquals([[...bytes], bytes.buffer.byteLength], [[47, 97], 2]);
    assertEquals(await second.text(), "/b");
  });

  test("request: a response with no body, or bad JSON", async () => {
    await using r = await rig({}, (visit) => visit.reply(204));
    const response = await r.http.request("/");
    assertStrictEquals(response.body, null);
    assertEquals(await response.text(), "");
    assertEquals((await response.bytes()).length, 0);
    await assertRejects(() => response.json(), SyntaxError);
  });

  test("request: hooks get a Response, and share it with the caller", async () => {
    const seen: Response[] = [];
    await using r = await rig({
      onResponse(response) {
        seen.push(response);
        response.headers.set("x-seen", "yes");
      },
      onComplete: (response) => void seen.push(response),
    }, (visit) => visit.reply(200, "ok"));
    const response = await r.http.request("/");
    assertEquals(response.headers.get("x-seen"), "yes");
    assertEquals(await response.text(), "ok");
    assertInstanceOf(seen[0], Response);
    assertStrictEquals(seen[1], seen[0]);
  });

  test("request: it fails as fetch does, and reads data: URLs", async () => {
    await using r = await rig({}, () => {});
    const { request } = r.http;
    await assertRejects(() => request("/", { method: "a b" }), TypeError);
    await assertRejects(
      () => request("/", { timeoutMs: 20 }),
      HttpTimeoutError,
    );
    assertEquals(await (await request("data:,hi")).text(), "hi");
  });
}

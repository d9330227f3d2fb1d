import { assertEquals, assertInstanceOf } from "@std/assert";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { LARGE, type Suite } from "./rig.ts";

export function responseTests({ test, rig, isH2c }: Suite): void {
  // node:http2 sends none above 599.
  const topStatus = isH2c ? 599 : 999;
  for (const [size, body] of Object.entries({ small: "abc", large: LARGE })) {
    test(`a ${size} response keeps all that fetch tells, through clones too`, async () => {
      await using r = await rig({}, (visit) => {
        if (visit.path === "/") {
          return visit.reply(302, "", { location: "/end?q#hash" });
        }
        visit.reply(topStatus, body, {
          "set-cookie": ["a=1, 2", "b=3"],
          "content-type": "a/b",
        });
      });
      const original = await r.fetch("/");
      for (const response of [original.clone().clone(), original]) {
        assertInstanceOf(response, Response);
        const { url, redirected, status, ok, type, headers } = response;
        assertEquals(
          [
            url,
            redirected,
            status,
            ok,
            type,
            headers.getSetCookie(),
          ],
          [`${r.server.url}/end?q`, true, topStatus, false, "basic", [
            "a=1, 2",
            "b=3",
          ]],
        );
        const blob = await response.blob();
        assertEquals([blob.type, blob.size, response.bodyUsed], [
          "a/b",
          body.length,
          true,
        ]);
      }
    });

    test(`a ${size} response can be served on as it is`, async () => {
      await using r = await rig(
        {},
        (visit) => visit.reply(201, body, { a: "1" }),
      );
      await using proxy = Deno.serve({
        hostname: "127.0.0.1",
        port: 0,
        onListen() {},
      }, () => r.fetch("/"));
      const response = await fetch(`http://127.0.0.1:${proxy.addr.port}`);
      assertEquals([
        response.statusText,
        response.headers.get("a"),
        await response.text() === body,
      ], ["Created", "1", true]);
    });
  }

  test("a response with no body frees its slot at once", async () => {
    await using r = await rig(
      {},
      (visit) =>
        visit.response.writeHead(
          Number(visit.path.slice(1)),
          visit.method === "HEAD" ? { "content-length": 1e6 } : {},
        ).end(),
    );
    for (
      const [method, status] of [["HEAD", 200], ["GET", 204], [
        "GET",
        304,
      ]] as const
    ) {
      const response = await r.fetch(`/${status}`, { method });
      assertEquals([
        response.status,
        response.body,
        response.redirected,
        r.http.stats().leased,
      ], [status, null, false, 0]);
    }
  });

  test("compressed responses arrive decoded", async () => {
    const bodies: Record<string, Uint8Array> = {
      gzip: gzipSync(LARGE),
      br: brotliCompressSync(LARGE),
    };
    await using r = await rig({}, (visit) => {
      const encoding = visit.path.slice(1);
      visit.reply(200, bodies[encoding], { "content-encoding": encoding });
    });
    for (const encoding in bodies) {
      assertEquals(
        await (await r.fetch(`/${encoding}`)).text() === LARGE,
        true,
      );
    }
  });
}

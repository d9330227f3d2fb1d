import { assertEquals, assertRejects } from "@std/assert";
import { Buffer } from "node:buffer";
import type { HttpHandler } from "../../../support/http_server.ts";
import {
  LARGE,
  ok,
  postOf,
  REQUEST_TYPES_TEXT,
  streamOf,
  type Suite,
} from "./rig.ts";

/** Answers `/302?to` with that redirect, and anything else with "ok". */
const redirector: HttpHandler = (visit, index) => {
  const [, status, to] = /^\/(3\d\d)\?(.*)/.exec(visit.path) ?? [];
  if (status) visit.reply(Number(status), "moved", { location: to });
  else ok(visit, index);
};

export function redirectTests({ test, rig, serve, typesText }: Suite): void {
  test("each redirect changes the method and body as the standard says", async () => {
    await using r = await rig({}, redirector);
    const cases = [
      [301, "POST", "GET"],
      [302, "POST", "GET"],
      [302, "PUT", "PUT"],
      [303, "PUT", "GET"],
      [307, "POST", "POST"],
      [308, "POST", "POST"],
    ] as const;
    for (const [status, method, becomes] of cases) {
      const init = {
        method,
        body: "data",
        headers: { "content-language": "en" },
      };
      const url = `${r.server.url}/${status}?/end`;
      for (
        const [call, isTyped] of [
          [() => r.fetch(url, init), typesText],
          [() => r.fetch(new Request(url, init)), REQUEST_TYPES_TEXT],
        ] as const
      ) {
        assertEquals((await call()).url, `${r.server.url}/end`);
        const { method, body, headers } = r.server.visits.at(-1)!;
        assertEquals(
          [
            method,
            body,
            headers["content-language"],
            "content-type" in headers,
          ],
          becomes === "GET"
            ? ["GET", "", undefined, false]
            : [becomes, "data", "en", isTyped],
        );
      }
    }
    await r.fetch("/303?/end", { method: "HEAD" });
    assertEquals(r.server.visits.at(-1)!.method, "HEAD");
  });

  test("20 redirects are followed on one slot, and no more", async () => {
    await using r = await rig({}, (visit) => {
      const left = Number(visit.path.slice(1));
      visit.reply(left ? 302 : 200, left % 2 ? LARGE : "", {
        location: `/${left - 1}`,
      });
    });
    assertEquals((await r.fetch("/20")).status, 200);
    await assertRejects(() => r.fetch("/21"), TypeError, "20 redirects");
    assertEquals(r.server.visits.length, 42);
  });

  test("manual, error and a predicate stop a redirect", async () => {
    await using r = await rig({
      redirect: (to) => Promise.resolve(to.pathname === "/allowed"),
    }, redirector);
    const url = `${r.server.url}/302?/allowed`;
    assertEquals((await r.fetch(url)).status, 200);
    const stopped = [
      await r.fetch(url, { redirect: "manual" }),
      await r.fetch(new Request(url, { redirect: "manual" })),
      await r.fetch(url, { redirect: () => false }),
      await r.fetch("/302?/denied", { redirect: "follow" }),
    ];
    for (const response of stopped) {
      assertEquals([
        response.status,
        response.redirected,
        await response.text(),
      ], [302, false, "moved"]);
    }
    await assertRejects(
      () => r.fetch(url, { redirect: "error" }),
      TypeError,
      '"error"',
    );
  });

  test("credentials never follow to another origin, nor come back", async () => {
    const headers = { authorization: "default", a: "kept" };
    await using r = await rig({
      headers,
      onRequest: ({ headers }) => headers.set("cookie", "hook"),
    }, redirector);
    await using other = await serve(redirector);
    await r.fetch(`/307?/307?${other.url}/307?${r.server.url}/end`, {
      headers: { "proxy-authorization": "own" },
    });
    const [first, second, back] = r.server.visits;
    assertEquals(
      [first, second, other.visits[0], back].map(({ headers }) =>
        [
          headers.a,
          headers.authorization,
          headers.cookie,
          headers["proxy-authorization"],
        ].join()
      ),
      ["kept,default,hook,own", "kept,default,hook,own", "kept,,,", "kept,,,"],
    );
  });

  test("a redirect that cannot be followed is an error", async () => {
    await using r = await rig({}, redirector);
    await assertRejects(
      () => r.fetch("/302?file:///etc/hostname"),
      TypeError,
      "not http",
    );
    await assertRejects(() => r.fetch("/302?data:,a"), TypeError, "not http");
    await assertRejects(() => r.fetch("/302?http://[bad"), TypeError, "no URL");
    const post = (path: string) =>
      r.fetch(path, { method: "POST", body: streamOf("a") });
    await assertRejects(() => post("/307?/end"), TypeError, "stream");
    assertEquals((await post("/303?/end")).status, 200);
  });

  test("a Request with a large body is redirected as fetch would", async () => {
    await using r = await rig({}, redirector);
    const form = new FormData();
    for (const name of "abc") form.append(name, new Blob([LARGE]));
    const post = (status: number, body: BodyInit) =>
      r.fetch(
        postOf(`${r.server.url}/${status}?/end`, body),
      );
    await post(307, form);
    const { headers, body } = r.server.visits[1];
    assertEquals(headers["content-length"], `${body.length}`);
    assertEquals(
      (await post(302, new Blob([LARGE, LARGE, LARGE]))).status,
      200,
    );
  });

  test("a redirect with no Location is returned, and one in raw UTF-8 followed", async () => {
    const location = Buffer.from("/é").toString("latin1");
    await using r = await rig(
      {},
      (visit, i) =>
        visit.reply(
          i < 2 ? 302 : 200,
          new Uint8Array(0),
          i === 1 ? { location } : {},
        ),
    );
    assertEquals((await r.fetch("/")).status, 302);
    assertEquals((await r.fetch("/")).url, `${r.server.url}/%C3%A9`);
  });

  test("a repeated Location is followed only if it says the same", async () => {
    let location: string[];
    await using r = await rig({}, (visit, i) => {
      if (visit.path === "/") visit.reply(302, "", { location });
      else ok(visit, i);
    });
    const follow = async (...lines: string[]) => {
      location = lines;
      return (await r.fetch("/")).url.slice(r.server.url.length);
    };
    assertEquals(await follow("/a,b", "/a,b"), "/a,b");
    assertEquals(await follow("login", "login"), "/login");
    assertEquals(await follow("/Smith, J.pdf"), "/Smith,%20J.pdf");
    for (const other of ["/b", "./b", "../b", "?b", `${r.server.url}/b`]) {
      await assertRejects(
        () => follow("/a", other),
        TypeError,
        "different Locations",
      );
    }
  });

  test("a Location with no fragment inherits the request's", async () => {
    const targets: string[] = [];
    await using r = await rig(
      { redirect: (to) => targets.push(to.href) > 0 },
      (visit, i) => {
        const location = ["/a", "/b#own", "/c", "/d#", "/e"][i];
        if (location) visit.reply(302, "", { location });
        else ok(visit, i);
      },
    );
    assertEquals((await r.fetch("/#first")).url, `${r.server.url}/e`);
    assertEquals(
      targets.map((href) => href.slice(r.server.url.length)),
      ["/a#first", "/b#own", "/c#own", "/d#", "/e#"],
    );
  });
}

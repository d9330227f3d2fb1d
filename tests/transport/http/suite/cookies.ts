import { assert, assertEquals, assertRejects } from "@std/assert";
import { CookieJar } from "tough-cookie";
import type { HttpHandler } from "../../../support/http_server.ts";
import { failure, LARGE, type Suite } from "./rig.ts";

/** Sets the query's cookies, and redirects to its `to` or shows what it was sent. */
const site: HttpHandler = ({ path, headers, reply }) => {
  const query = new URL(path, "http://unused.test").searchParams;
  const location = query.get("to");
  reply(location ? 302 : 200, headers.cookie, {
    ...query.has("set") && { "set-cookie": query.getAll("set") },
    ...location && { location },
  });
};

function url(path: string, cookies: string[], to?: string): string {
  const query = new URLSearchParams(cookies.map((each) => ["set", each]));
  if (to) query.set("to", to);
  return `${path}?${query}`;
}

export function cookieTests({ test, rig, serve }: Suite): void {
  const text = async (response: Promise<Response>) => (await response).text();

  test("a jar's cookies are set, sent and removed at each hop", async () => {
    await using t = await rig({ cookies: new CookieJar() }, site);
    const dated = "b=2; Path=/in; Expires=Fri, 01 Jan 2100 00:00:00 GMT";
    const last = url("/in/x", ["a=; Path=/; Max-Age=0"], "/in/y");
    const response = await t.fetch(url("/login", ["a=0", "a=1", dated], last));
    assertEquals(await response.text(), "b=2");
    assertEquals(await text(t.fetch("/out")), "");
    assertEquals(
      t.server.visits.map(({ headers }) => headers.cookie),
      [undefined, "b=2; a=1", "b=2", undefined],
    );
  });

  test("each origin gets its own cookies, there and back", async () => {
    const jar = new CookieJar();
    // A cookie knows no port, so the other origin needs a name.
    await using other = await serve(site);
    await using t = await rig({ cookies: jar }, site);
    await using named = await rig({
      cookies: jar,
      baseUrl: "http://other.example.com",
      endpoints: [other.url],
    });
    await text(t.fetch(url("/", ["home=1"])));
    const back = url("http://other.example.com/", ["away=2"], t.server.url);
    const there = url(t.server.url, ["late=3"], back);
    assertEquals(await text(named.fetch(there)), "home=1; late=3");
    assertEquals(await text(named.fetch("/")), "away=2");
    assertEquals(other.visits[0].headers.cookie, undefined);
    assertEquals(
      await jar.getCookieString("http://other.example.com"),
      "away=2",
    );
  });

  test("a request's own cookies come first, and hooks see only those", async () => {
    const seen: unknown[] = [];
    await using t = await rig({
      cookies: new CookieJar(),
      onResponse: (_, { headers }) => seen.push(headers.get("cookie")),
    }, site);
    const headers = { cookie: "own=1" };
    const first = url("/", ["a=1"], url("/", ["a=2"], "/"));
    assertEquals(await text(t.fetch(first, { headers })), "own=1; a=2");
    assertEquals(seen, ["own=1", "own=1", "own=1"]);
  });

  test("a retry has the cookies of the response before it", async () => {
    await using t = await rig(
      { cookies: new CookieJar(), retry: { statuses: [503], backoffMs: 0 } },
      ({ reply, headers }, i) =>
        reply(i ? 200 : 503, headers.cookie, { "set-cookie": "turn=1" }),
    );
    assertEquals(await text(t.fetch("/")), "turn=1");
  });

  test("a refused cookie is dropped, and credentials: omit skips the jar", async () => {
    await using t = await rig({ cookies: new CookieJar() }, site);
    const set = ["junk", "far=1; Domain=example.com", "a=1"];
    assertEquals(await text(t.fetch(url("/", set, "/"))), "a=1");
    const omit = { credentials: "omit" } as const;
    assertEquals(await text(t.fetch(url("/", ["b=2"]), omit)), "");
    assertEquals(await text(t.fetch("/")), "a=1");
  });

  test("a jar that fails or hangs costs no slot, and shows no secret", async () => {
    const asked: string[] = [];
    let answer: () => string | Promise<string>;
    const controller = new AbortController();
    await using t = await rig({
      cookies: {
        getCookieString: (url) => (asked.push(url), answer()),
        setCookie: () => new Promise(() => controller.abort("enough")),
      },
    }, ({ reply }) => reply(200, LARGE, { "set-cookie": "a=1" }));
    answer = () => Promise.reject(new Error("store is down"));
    const login = t.server.url.replace("//", "//me:secret@");
    await assertRejects(() => t.fetch(`${login}/?q#f`), Error, "store is down");
    assertEquals(asked, [`${t.server.url}/?q`]);
    answer = () => "a=secret\r\nx: y";
    const { message } = await assertRejects(() => t.fetch("/"), TypeError);
    assert(/cookie/.test(message) && !/secret/.test(message), message);
    answer = () => [] as never;
    await assertRejects(() => t.fetch("/"), TypeError, "must give a string");
    answer = () => new Promise(() => {});
    await assertRejects(
      () => t.fetch("/", { timeoutMs: 5 }),
      Error,
      "timeoutMs",
    );
    assertEquals(t.server.visits.length, 0);
    answer = () => "";
    const { signal } = controller;
    assertEquals(await failure(t.fetch("/", { signal })), "enough");
  });
}

// Requests to nginx, with http1 and its peers, on Deno or on Node.
import { execFileSync } from "node:child_process";
import { rate, runContender } from "../measure.ts";
import { contend, onFetch, type Setup } from "./http_workloads.ts";

async function own(method: "fetch" | "request", setup: Setup) {
  const { HttpClient } = await import("../../mod.ts");
  const { http1 } = "Deno" in globalThis
    ? await import("../../transport/deno/mod.ts")
    : await import("../../transport/node/mod.ts");
  const { caCerts, callers } = setup;
  const http = new HttpClient({
    transport: http1({ tls: caCerts && { caCerts } }),
    maxConnections: callers,
  });
  return contend(onFetch(http[method], setup), setup);
}

await runContender<[Setup]>({
  "http.fetch": (setup) => own("fetch", setup),
  "http.request": (setup) => own("request", setup),

  async fetch(setup) {
    const { caCerts } = setup;
    const init = caCerts &&
      ("Deno" in globalThis ? { client: Deno.createHttpClient({ caCerts }) } : {
        dispatcher: new (await import("undici")).Agent({
          connect: { ca: caCerts },
        }),
      });
    return contend(onFetch(fetch, setup, init as RequestInit), setup);
  },

  async undici(setup) {
    const { Pool } = await import("undici");
    const pool = new Pool(setup.origin, {
      connections: setup.callers,
      connect: { ca: setup.caCerts },
    });
    return contend({
      text: async (path, body) =>
        (await pool.request({ path, method: body ? "POST" : "GET", body })).body
          .text(),
      stream: async (path) =>
        (await pool.request({ path, method: "GET" })).body,
    }, setup);
  },

  // The floor: fixed bytes go out, and only the reply's last byte is looked at.
  async "raw sockets"({ origin, callers }) {
    const { hostname, port, host } = new URL(origin);
    const request = new TextEncoder().encode(
      `GET /small HTTP/1.1\r\nhost: ${host}\r\n\r\n`,
    );
    const conns = await Promise.all(
      Array.from(
        { length: callers },
        () => Deno.connect({ hostname, port: Number(port) }),
      ),
    );
    return rate(callers, async (more, caller) => {
      const conn = conns[caller];
      const buffer = new Uint8Array(1024);
      while (more()) {
        await conn.write(request);
        if (buffer[(await conn.read(buffer))! - 1] !== 107) {
          throw new Error("Not ok");
        }
      }
    });
  },

  wrk: ({ origin, callers }) => () => {
    const args = ["-t1", `-c${callers}`, "-d1s", `${origin}/small`];
    const report = String(execFileSync("wrk", args));
    return Promise.resolve(Number(/Requests\/sec: +(\S+)/.exec(report)![1]));
  },
});

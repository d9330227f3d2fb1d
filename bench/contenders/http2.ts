// Requests to nginx on one HTTP/2 connection, on Deno or on Node.
import { connect } from "node:http2";
import { runContender } from "../measure.ts";
import { contend, onFetch, type Setup } from "./http_workloads.ts";

async function own(method: "fetch" | "request", setup: Setup) {
  const { HttpClient } = await import("../../mod.ts");
  const { http2 } = "Deno" in globalThis
    ? await import("../../transport/deno/mod.ts")
    : await import("../../transport/node/mod.ts");
  const http = new HttpClient({
    transport: http2({ tls: { caCerts: setup.caCerts } }),
  });
  return contend(onFetch(http[method], setup), setup);
}

await runContender<[Setup]>({
  "http.fetch": (setup) => own("fetch", setup),
  "http.request": (setup) => own("request", setup),

  async fetch(setup) {
    const { caCerts, origin } = setup;
    const init: object = "Deno" in globalThis
      ? { client: Deno.createHttpClient({ caCerts, http1: false }) }
      : {
        dispatcher: new (await import("undici")).Agent({
          connect: { ca: caCerts },
          allowH2: true,
          connections: 1,
          pipelining: setup.callers,
        }),
      };
    // So that all the callers find its one connection open.
    await (await fetch(`${origin}/small`, init)).text();
    return contend(onFetch(fetch, setup, init), setup);
  },

  "node:http2"(setup) {
    const session = connect(setup.origin, { ca: setup.caCerts });
    const get = (path: string) => session.request({ ":path": path });
    return contend({
      text: (path) =>
        new Promise((resolve, reject) => {
          let text = "";
          get(path).setEncoding("utf8")
            .on("data", (chunk) => text += chunk)
            .on("end", () => resolve(text))
            .on("error", reject);
        }),
      stream: (path) => Promise.resolve(get(path)),
    }, setup);
  },
});

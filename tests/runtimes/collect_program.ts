// Drops response bodies in several ways, and prints what became of their slots.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { fetchTransport, HttpClient, type HttpTransport } from "../../mod.ts";
import { http1 } from "../../transport/node/mod.ts";

const LARGE = "x".repeat(4 * 1024 * 1024);

async function collect() {
  if ("Bun" in globalThis) Reflect.get(globalThis, "Bun").gc(true);
  else {
    setFlagsFromString("--expose-gc");
    runInNewContext("gc")();
  }
  await new Promise((resolve) => setTimeout(resolve, 5));
}

const server = createServer(({ url }, response) =>
  url === "/slow" ? response.write("a") : response.writeHead(503).end(LARGE)
);
await once(server.listen(0, "127.0.0.1"), "listening");
/** Gives something that only its client leads to. */
async function check(transport: HttpTransport): Promise<WeakRef<object>> {
  const completed: number[] = [];
  const http = new HttpClient({
    transport,
    baseUrl: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    timeoutMs: 60_000,
    onComplete: ({ status }) => completed.push(status),
  });
  const drop = async (path: string) => void await http.fetch(path);
  const bodyOf = async () => (await http.fetch("/")).body!;
  const read = () => http.fetch("/slow").then((response) => response.text());

  const kept = await bodyOf();
  const reading = read();
  const [, slow] = await once(server, "request");
  await drop("/");
  await drop("/slow");
  while (completed.length < 2) await collect();
  await collect();
  const { leased } = http.stats();
  const statuses = [...completed].sort();
  slow.end("b");
  const isWhole = await new Response(kept).text() === LARGE;
  console.log(JSON.stringify([statuses, leased, isWhole, await reading]));
  await http.close();
  return new WeakRef(completed);
}

const first = await check(http1());
await check(fetchTransport());
for (let left = 100; left > 0 && first.deref(); left--) {
  // A `deref` keeps its target until the turn ends.
  await new Promise((resolve) => setTimeout(resolve));
  await collect();
}
if (first.deref()) console.log("The first client is kept for ever");
server.closeAllConnections();
server.close();

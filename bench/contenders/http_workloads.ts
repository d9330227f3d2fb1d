// What each HTTP client is given to do, on Deno or on Node.
import type { HttpResponse } from "../../mod.ts";
import { peakResidentBytes, rate, type Round } from "../measure.ts";

export interface Setup {
  workload: "get" | "post" | "latency" | "download";
  origin: string;
  callers: number;
  caCerts?: string[];
}

interface Client {
  text(path: string, body?: Uint8Array<ArrayBuffer>): Promise<string>;
  stream(path: string): Promise<AsyncIterable<Uint8Array>>;
}

const POSTED = new Uint8Array(1024);
const LARGE_BYTES = 1e9;

function checkOk(text: string): void {
  if (text !== "ok") throw new Error("Not ok");
}

export async function contend(
  client: Client,
  { workload, callers }: Setup,
): Promise<Round> {
  if (workload === "download") return () => download(client);
  if (workload !== "latency") {
    const body = workload === "post" ? POSTED : undefined;
    return rate(callers, async (more) => {
      while (more()) checkOk(await client.text("/small", body));
    });
  }
  const times: number[] = [];
  const round = await rate(callers, async (more) => {
    while (more()) {
      const start = performance.now();
      checkOk(await client.text("/small"));
      times.push(performance.now() - start);
    }
  });
  return async () => {
    times.length = 0;
    await round();
    times.sort((a, b) => a - b);
    return [0.5, 0.99].map((q) => times[Math.floor(times.length * q)]);
  };
}

async function download(client: Client) {
  const start = performance.now();
  let length = 0;
  for await (const chunk of await client.stream("/large")) {
    length += chunk.length;
  }
  if (length !== LARGE_BYTES) throw new Error(`Got ${length} bytes`);
  return { ms: performance.now() - start, peakBytes: peakResidentBytes() };
}

export function onFetch(
  send: (
    url: string,
    init?: RequestInit,
  ) => Promise<Pick<HttpResponse, "text" | "body">>,
  { origin }: Setup,
  init?: RequestInit,
): Client {
  return {
    text: async (path, body) =>
      (await send(
        origin + path,
        body ? { ...init, method: "POST", body } : init,
      )).text(),
    stream: async (path) => (await send(origin + path, init)).body!,
  };
}

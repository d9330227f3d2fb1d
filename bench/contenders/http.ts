// Requests to nginx, with the runtime's fetch and with HttpClient's.
import {
  peakResidentBytes,
  rate,
  type Round,
  runContender,
} from "../measure.ts";

type Get = (path: string) => Promise<Response>;

const WORKLOADS: Record<
  string,
  (get: Get, size: number) => Round | Promise<Round>
> = {
  small: (get, callers) =>
    rate(callers, async (more) => {
      while (more()) await getSmall(get);
    }),

  download: (get, size) => async () => {
    const start = performance.now();
    let length = 0;
    for await (const chunk of (await get("/large")).body!) {
      length += chunk.length;
    }
    if (length !== size) throw new Error(`Got ${length} of ${size} bytes`);
    return { ms: performance.now() - start, peakBytes: peakResidentBytes() };
  },

  async burst(get, calls) {
    await getSmall(get);
    return async () => {
      const start = performance.now();
      await Promise.all(Array.from({ length: calls }, () => getSmall(get)));
      // Sockets stay open for reuse, so the count now is the peak.
      const [, sockets] = /(\d+)/.exec(await (await get("/status")).text())!;
      return {
        ms: performance.now() - start,
        peakBytes: peakResidentBytes(),
        sockets: Number(sockets),
      };
    };
  },
};

async function getSmall(get: Get): Promise<void> {
  if (await (await get("/small")).text() !== "ok") throw new Error("Not ok");
}

/** What it takes to time a call out, and to know when its body has ended. */
async function floor(url: string): Promise<Response> {
  const { signal } = new AbortController();
  const response = await fetch(url, { signal, redirect: "manual" });
  const { status, statusText, headers } = response;
  const body = await response.arrayBuffer();
  const copy = new Response(body, { status, statusText });
  headers.forEach((value, name) => copy.headers.append(name, value));
  return copy;
}

function contend(
  client: (url: string) => Promise<Response>,
  workload: string,
  port: number,
  size: number,
) {
  return WORKLOADS[workload](
    (path) => client(`http://127.0.0.1:${port}${path}`),
    size,
  );
}

await runContender<[string, number, number]>({
  fetch: (workload, port, size) => contend(fetch, workload, port, size),
  floor: (workload, port, size) => contend(floor, workload, port, size),
  async leasepool(workload, port, size) {
    const { HttpClient } = await import("../../mod.ts");
    return contend(new HttpClient().fetch, workload, port, size);
  },
});

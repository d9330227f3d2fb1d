// Each endpoint's share of the calls, as one of three servers is stopped and started:
// `deno run --allow-net=127.0.0.1 examples/balancing.ts`.
import { BalancedPool, lines } from "../mod.ts";
import { serveTcp, tcp } from "../transport/deno/mod.ts";

const codec = lines();
const sleep = (ms: number) => new Promise((done) => setTimeout(done, ms));

function start(name: string, port = 0) {
  return serveTcp({ port, codec }, async (peer) => {
    for await (const _ of peer) await peer.send(name);
  });
}

await using a = await start("a");
const b = await start("b");
await using c = await start("c");

await using pool = new BalancedPool((port: number) => tcp({ port, codec }), {
  endpoints: [a.port, b.port, c.port],
  strategy: "roundRobin",
  maxEjectMs: 500,
});

/** Makes 90 calls in about a second, and prints who answered. */
async function measure(title: string): Promise<void> {
  const counts: Record<string, number> = { a: 0, b: 0, c: 0, failed: 0 };
  for (let call = 0; call < 90; call++) {
    const name = await pool.use((channel) => channel.request("Who are you?"))
      .catch(() => "failed");
    counts[name]++;
    await sleep(10);
  }
  const shares = Object.entries(counts).map(([name, count]) =>
    `${name} ${`${Math.round(count / 0.9)}%`.padEnd(4)}`
  );
  const { state } = pool.endpoints()[1];
  console.log(`${title.padEnd(10)} ${shares.join(" ")} b is ${state}`);
}

await measure("All up");
await b.close({ graceMs: 0 });
await measure("b stopped");
await using _restarted = await start("b", b.port);
await measure("b started");
for (let second = 1; second <= 3; second++) await measure("");

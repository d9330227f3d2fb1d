// Sends thousands of requests through a small pool while connections die, callers
// give up and the server goes down, and then checks that the pool lost nothing:
// `npm start`.
import { ConnectionClosedError, lines, Pool } from "../mod.ts";
import { tcp } from "../transport/deno/mod.ts";
import { startEchoServer } from "./demo_server.ts";
import {
  printHeading,
  printLegend,
  printRow,
  type Tally,
} from "./demo_table.ts";

const SIZE = 8;
const CALLERS = 40;
const REQUESTS_PER_ACT = 1_000;

await using server = await startEchoServer();
await using pool = new Pool(
  tcp({ hostname: "127.0.0.1", port: server.port, codec: lines() }),
  // With `retryConnect`, callers wait through an outage.
  { maxConnections: SIZE, retryConnect: true },
);

const tally: Tally = { answered: 0, broken: 0, gaveUp: 0, wrong: 0 };
let sent = 0;

/** One request. No two are alike, so a reply to another would show. */
async function ask(signal?: AbortSignal): Promise<void> {
  const message = `request ${++sent}`;
  try {
    const reply = await pool.use(
      (channel) => channel.request(message, { signal }),
      { signal },
    );
    if (reply === message) tally.answered++;
    else tally.wrong++;
  } catch (error) {
    if (error instanceof ConnectionClosedError) tally.broken++;
    else if (signal?.aborted && error === signal.reason) tally.gaveUp++;
    else throw error;
  }
}

function every(ms: number, action: () => void): Disposable {
  const timer = setInterval(action, ms);
  return { [Symbol.dispose]: () => clearInterval(timer) };
}

function showCounts(): void {
  printRow({ ...pool.stats(), ...tally }, SIZE);
}

/** Keeps all callers busy for one act, and shows the pool's counts meanwhile. */
async function act(title: string, request: () => Promise<void>): Promise<void> {
  printHeading(title, SIZE);
  using _rows = every(250, showCounts);
  const last = sent + REQUESTS_PER_ACT;
  await Promise.all(Array.from({ length: CALLERS }, async () => {
    while (sent < last) await request();
  }));
  showCounts();
}

/** Leases every slot at once, which cannot be done if one was lost. */
async function countSlots(): Promise<number> {
  const results = await Promise.allSettled(
    Array.from({ length: SIZE }, () => pool.acquire({ timeoutMs: 2_000 })),
  );
  showCounts();
  const leases = results.filter((result) => result.status === "fulfilled");
  for (const { value: lease } of leases) lease.release();
  return leases.length;
}

console.log(
  `${CALLERS} callers share ${SIZE} TCP connections to an echo server.`,
);
printLegend();

await act("1. All is well", ask);
{
  using _killer = every(20, () => server.killConnection());
  await act("2. The server kills a connection every 20 ms", ask);
}
await act(
  "3. Callers give up, in the queue or while their reply is on its way",
  () => ask(AbortSignal.timeout(Math.floor(Math.random() * 80))),
);
await Promise.all([
  act("4. The server is down for a second, and callers wait for it", ask),
  new Promise((resolve) => setTimeout(resolve, 200))
    .then(() => server.goDown(1_000)),
]);
await act("5. All is well again, and nobody had to repair the pool", ask);

printHeading("6. Is every slot still there?", SIZE);
const slots = await countSlots();

const isSound = tally.wrong === 0 && slots === SIZE;
console.log(
  `\n%c${isSound ? "OK" : "FAILED"}%c: ${sent} requests, ` +
    `${tally.wrong} wrong replies, ${slots} of ${SIZE} slots leased at once.`,
  `font-weight: bold; color: ${isSound ? "green" : "red"}`,
  "",
);
if (!isSound) Deno.exit(1);

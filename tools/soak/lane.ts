import {
  type Client,
  type Context,
  Gauge,
  poolOptions,
  tunedOptions,
} from "./client.ts";
import { Tally, type Trouble } from "./drills.ts";
import type { FaultProxy, ProxyKind } from "./faults.ts";
import { Counts, type Findings } from "./findings.ts";
import type { Witness } from "./http_server.ts";
import { verify } from "./payload.ts";
import type { StartProxy } from "./proxy_thread.ts";
import { Random } from "./random.ts";
import type { Running } from "./servers.ts";
import type { Size } from "./size.ts";
import { Switches } from "./switches.ts";
import { sleep } from "./waits.ts";

/** How many of the latest ids a second POST is noticed among. */
const REMEMBERED = 65_536;
const POST_CUT = "cut after POST";
const CUTS_PER_POST = 0.03;

export interface LanePlan {
  readonly name: string;
  /** Lanes of one family share a table in the report. */
  readonly family: "Channels" | "HTTP" | "Databases";
  /** The runtime's `fetch` keeps its sockets, and resends POSTs by itself. */
  readonly isRuntimeFetch?: boolean;
  /** Whether its pool has the options for a server in trouble. */
  readonly isTuned?: boolean;
  serve(witness: Witness): Running | Promise<Running>;
  readonly proxy: ProxyKind;
  client(context: Context): Client;
}

/** One transport's client, proxy and server, and what has befallen them. */
export interface Lane extends Context {
  readonly plan: LanePlan;
  readonly client: Client;
  readonly proxy: FaultProxy;
  readonly switches: Switches;
  /** Calls that succeeded, by style. */
  readonly successes: Counts;
  /** Calls that did not, by the error's name or as "aborted". */
  readonly errors: Counts;
  readonly drills: Record<Trouble, Tally>;
  postsTwice(): number;
  restart(downMs: number): Promise<void>;
  /** Stops the proxy and the server. */
  stop(): Promise<void>;
}

export async function openLane(
  plan: LanePlan,
  startProxy: StartProxy,
  size: Size,
  seed: number,
  findings: Findings,
): Promise<Lane> {
  const { name } = plan;
  const switches = new Switches();
  const fired: Counts = new Counts<string>(["restart"]);
  const random = new Random(seed, `${name} proxy`);
  const posts = new Float64Array(REMEMBERED);
  let postsTwice = 0;
  const witness: Witness = {
    sawPost(id) {
      if (posts[id % REMEMBERED] === id) {
        postsTwice++;
        if (!plan.isRuntimeFetch) {
          findings.fail("POST twice", `${name} sent id ${id} again`);
        }
      }
      posts[id % REMEMBERED] = id;
    },
    // The moment that tempts a client to resend, which chance seldom hits.
    async sawReplayable(cut) {
      if (!switches.isOn || !random.chance(CUTS_PER_POST)) return;
      if (await cut(proxy)) fired.add(POST_CUT);
    },
    sawBody: (got, expected) =>
      verify(findings, `the server of ${name}`, got, expected),
  };

  let server: Running | undefined;
  async function startServer(): Promise<void> {
    server = await plan.serve(witness);
    switches.upstream = server.port;
  }
  async function stopServer(): Promise<void> {
    const stopping = server;
    server = switches.upstream = undefined;
    await stopping?.stop();
  }

  await startServer();
  const proxy = await startProxy({ switches, fired, random, size }, plan.proxy);
  // A refusal counts only once a connect has met it.
  const gauge = new Gauge(() => fired.add("refuse"));
  const options = {
    ...poolOptions(size),
    ...plan.isTuned && tunedOptions(size),
  };
  const { addresses } = proxy;
  const context = {
    name,
    addresses,
    port: +addresses[0],
    fired,
    findings,
    gauge,
    size,
    options,
  };
  const client = plan.client(context);
  if (client.styles.includes("POST")) fired.expect(POST_CUT);
  return {
    ...context,
    plan,
    client,
    proxy,
    switches,
    successes: new Counts(client.styles),
    errors: new Counts(["aborted"]),
    drills: {
      refused: new Tally(),
      silent: new Tally(),
      overload: new Tally(),
    },
    postsTwice: () => postsTwice,
    async restart(downMs) {
      await stopServer();
      await sleep(downMs);
      await startServer();
      fired.add("restart");
    },
    async stop() {
      await proxy.close();
      await stopServer();
    },
  };
}

/** What has yet to happen before a clean result means anything. */
export function unexercised(lane: Lane): string[] {
  return [lane.successes, lane.errors, lane.fired]
    .flatMap((counts) => counts.missing)
    .map((what) => `${lane.name} ${what}`);
}

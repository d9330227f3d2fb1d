import {
  AcquireTimeoutError,
  BalancedPool,
  type Channel,
  ChannelTimeoutError,
  ConnectError,
  ConnectionClosedError,
  Pool,
  type Transport,
} from "../../mod.ts";
import { balancing } from "./balancing.ts";
import type { Client, Context } from "./client.ts";
import { payload, pickSize, verify } from "./payload.ts";

const EXPECTED = [
  AcquireTimeoutError,
  ChannelTimeoutError,
  ConnectError,
  ConnectionClosedError,
];
const DATAGRAM_BYTES = 1400;

type Echo = Channel<string, string>;

/** Calls an echo server through a pool of channels. */
export function channelClient(
  at: Context,
  transport: Transport<Echo>,
  { isDatagram = false, capacity = 1 } = {},
): Client {
  const pool = new Pool(at.gauge.watch(transport), {
    ...at.options,
    name: at.name,
    maxLeasesPerConnection: capacity,
    // A drain that lingers would else be replaced beyond the cap.
    maxOverflow: 0,
  });
  return callThrough(pool, at, { isDatagram, capacity });
}

/** The same through a `BalancedPool`, with an endpoint for each port. */
export function balancedClient(
  at: Context,
  transportFor: (port: number) => Transport<Echo>,
): Client {
  const { options, onEvent } = balancing(at, (port) => port);
  const pool = new BalancedPool(
    (port: number) => at.gauge.watch(transportFor(port)),
    { ...at.options, ...options, name: at.name, onEvent },
  );
  return callThrough(pool, at, { isDatagram: false, capacity: 1 });
}

function callThrough(
  pool: Pick<Pool<Echo>, "acquire" | "use" | "stats" | "close">,
  { name, findings, size }: Context,
  { isDatagram, capacity }: { isDatagram: boolean; capacity: number },
): Client {
  const maxSize = isDatagram ? DATAGRAM_BYTES : Infinity;
  let lastId = 0;

  return {
    capacity,
    // A bare `receive` would rightly be given a doubled datagram, and
    // a shared channel has none.
    styles: [
      "request",
      "pipeline",
      ...isDatagram || capacity > 1 ? [] : ["send and receive"],
    ],

    async call(style, random, signal) {
      const options = { signal, timeoutMs: size.timeoutMs };
      const next = () => payload(++lastId, Math.min(pickSize(random), maxSize));
      async function request(channel: Echo) {
        const text = next();
        verify(findings, name, await channel.request(text, options), text);
      }

      if (style === "send and receive") {
        return await pool.use(async (channel) => {
          const text = next();
          await channel.send(text, options);
          verify(findings, name, await channel.receive(options), text);
        }, { signal });
      }
      // Never discarded: the channel itself must know when it is unfit.
      using lease = await pool.acquire({ signal });
      const length = style === "pipeline" ? 3 : 1;
      await Promise.all(
        Array.from({ length }, () => request(lease.connection)),
      );
    },

    expects: (error) => EXPECTED.some((type) => error instanceof type),
    async hold(timeoutMs) {
      const lease = await pool.acquire({ timeoutMs });
      return () => lease.release();
    },
    stats: () => pool.stats(),
    close: () => pool.close(),
  };
}

// Other pools of pg clients, each with the same cap and time-outs as leasepool,
// a listener for errors, and a way to drop connections that have died.
import { createPool } from "generic-pool";
// @ts-types="@types/pg"
import pg from "pg";
import { Pool as Tarn } from "tarn";
import {
  CAP,
  connect,
  type Contender,
  type Setup,
} from "../../tests/interop/outage/subject.ts";

function factory({ Client, config, timeoutMs }: Setup) {
  const dead = new WeakSet<pg.Client>();
  return {
    dead,
    create() {
      const client = new Client({
        ...config,
        connectionTimeoutMillis: timeoutMs,
      });
      return connect(client.on("error", () => dead.add(client)));
    },
    destroy: (client: pg.Client) => client.end(),
    validate: (client: pg.Client) =>
      !dead.has(client) && client.connection.stream.writable,
  };
}

export const PEERS: Record<string, Contender> = {
  "pg.Pool"({ Client, config, timeoutMs }) {
    const pool = new pg.Pool({
      ...config,
      Client,
      max: CAP,
      connectionTimeoutMillis: timeoutMs,
    });
    // It drops a dead client by itself, but listens only to those that are idle.
    pool.on("error", () => {});
    pool.on("connect", (client) => client.on("error", () => {}));
    return {
      async acquire() {
        const client = await pool.connect();
        return { client, end: (isBroken) => client.release(isBroken) };
      },
      close: () => pool.end(),
    };
  },

  tarn(setup) {
    const { dead, ...hooks } = factory(setup);
    const pool = new Tarn<pg.Client>({
      ...hooks,
      min: 0,
      max: CAP,
      acquireTimeoutMillis: setup.timeoutMs,
      createTimeoutMillis: setup.timeoutMs,
    });
    return {
      async acquire() {
        const client = await pool.acquire().promise;
        return {
          client,
          end(isBroken) {
            // It has no discard: `validate` must refuse the client.
            if (isBroken) dead.add(client);
            pool.release(client);
          },
        };
      },
      close: () => pool.destroy(),
    };
  },

  "generic-pool"(setup) {
    const { create, destroy, validate } = factory(setup);
    const pool = createPool({
      create,
      destroy,
      validate: (client) => Promise.resolve(validate(client)),
    }, { max: CAP, acquireTimeoutMillis: setup.timeoutMs, testOnBorrow: true });
    return {
      async acquire() {
        const client = await pool.acquire();
        return {
          client,
          end: (isBroken) =>
            isBroken ? pool.destroy(client) : pool.release(client),
        };
      },
      close: () => pool.drain().then(() => pool.clear()),
    };
  },
};

import { Pool, type PoolOptions } from "../../../mod.ts";
import { type Fetcher, flags, serve, sleep } from "./actions.ts";

interface Thing {
  id: number;
  setCapacity(n: number): void;
}

interface Env {
  OBJECT: { idFromName(name: string): unknown; get(id: unknown): Fetcher };
}

const closeReasons: string[] = [];
let pool: Pool<Thing>;

export const actions = {
  ...flags,

  setUp(options: PoolOptions) {
    let opened = 0;
    pool = new Pool<Thing>({
      async connect({ setCapacity }) {
        await sleep(10);
        return { id: ++opened, setCapacity };
      },
      close() {},
    }, {
      ...options,
      onEvent(event) {
        if (event.type === "close") closeReasons.push(event.reason);
      },
    });
  },

  look: () => ({ ...pool.stats(), closeReasons }),

  /** Holds a lease for a time, or until a flag is raised. */
  async use(hold: number | string) {
    using lease = await pool.acquire();
    await (typeof hold === "string" ? flags.wait(hold) : sleep(hold));
    // It throws if the lease was taken back.
    return lease.connection.id;
  },

  forget: async () => void await pool.acquire(),

  /** Lowers the capacity to 0, and raises it again at a flag. */
  async bar(flag: string, capacity: number) {
    const setCapacity = await pool.use((thing) => thing.setCapacity);
    setCapacity(0);
    await flags.wait(flag);
    setCapacity(capacity);
  },
};

const worker = serve(actions);

export class SharedObject {
  fetch(request: Request): Promise<Response> {
    return worker.fetch(request, {});
  }
}

/** With a binding, all actions run in the Durable Object. */
export default {
  fetch(request: Request, env: Partial<Env>): Promise<Response> {
    const { OBJECT } = env;
    return OBJECT
      ? OBJECT.get(OBJECT.idFromName("pool")).fetch(request)
      : worker.fetch(request, env);
  },
};

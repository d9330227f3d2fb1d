import { type Channel, lines, Pool, startTls } from "../../../mod.ts";
import { tcp, type TlsOptions } from "../../../transport/cloudflare/mod.ts";
import { failure, serve } from "./actions.ts";

const codec = lines({ maxLength: Infinity });

export const actions = {
  async echo(port: number, tls: true | TlsOptions) {
    const events: string[] = [];
    await using pool = new Pool(
      tcp({ port, codec, tls, onEvent: ({ type }) => events.push(type) }),
    );
    const reply = await pool.use((channel) => channel.request("hello"));
    return [reply, ...events.slice(0, 2)];
  },

  async connect(port: number, tls: true | TlsOptions) {
    await using pool = new Pool(tcp({ port, tls }));
    return await failure(() => pool.use(() => {}));
  },

  async viaProxy(port: number, url: string, hasResolve: boolean) {
    const resolve = hasResolve
      ? () => Promise.resolve(["127.0.0.1"])
      : undefined;
    await using pool = new Pool(tcp({ port, codec, resolve, proxy: { url } }));
    return await pool.use((channel) => channel.request("hello"));
  },

  async upgrade(port: number, when: "setup" | "later", command = "STARTTLS") {
    async function upgrade(channel: Channel<string>) {
      await channel.request(command);
      await startTls(channel);
    }
    await using pool = new Pool(tcp({ port, codec, startTls: true }), {
      async setup(channel) {
        await channel.receive();
        if (when === "setup") await upgrade(channel);
      },
    });
    if (when === "later") await pool.use(upgrade);
    const ask = () => pool.use((channel) => channel.request("hello"));
    return [await ask(), await ask(), pool.stats().created];
  },

  planUpgrade(startTls: TlsOptions) {
    return failure(() => tcp({ port: 1, startTls }));
  },

  async sendAndClose(port: number, length: number) {
    await using pool = new Pool(tcp({ port, codec, tls: true }));
    await pool.use((channel) => channel.send("x".repeat(length)));
  },
};

export default serve(actions);

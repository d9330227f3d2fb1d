import { Pool, webSocket } from "../../../mod.ts";
import { failure, serve } from "./actions.ts";

const poolAt = (url: string) => new Pool(webSocket({ url }));

/** A pool at module scope. */
let kept: ReturnType<typeof poolAt> | undefined;

export const actions = {
  async echo(url: string) {
    await using pool = poolAt(url);
    const text = await pool.use((c) => c.request("é"));
    const bytes = await pool.use((c) => c.request(Uint8Array.of(0, 255)));
    await pool.use((c) => c.send("last"));
    return [text, [...bytes], pool.stats().created];
  },

  async ask(url: string) {
    await using pool = poolAt(url);
    return await failure(() => pool.use((c) => c.request("a")));
  },

  useKept: (url: string) => (kept ??= poolAt(url)).use((c) => c.request("a")),
};

export default serve(actions);

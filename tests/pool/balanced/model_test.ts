// MODEL_RUNS plays more seeds. MODEL_SEED plays one, and tells its story if it fails.
import { play } from "./model/play.ts";

const only = Deno.env.get("MODEL_SEED");
const runs = Number(Deno.env.get("MODEL_RUNS") ?? 100);

Deno.test("a balanced pool keeps its promises while endpoints fail, hang, leave and return", async () => {
  if (only) return await play(Number(only));
  for (let seed = 1; seed <= runs; seed++) await play(seed);
});

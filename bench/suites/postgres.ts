import { startPostgres } from "../../tests/support/postgres.ts";
import { race, whole } from "../rounds.ts";

export async function postgres(): Promise<void> {
  await using server = await startPostgres();
  const field = { others: ["PgPool"], peers: ["pg.Pool"] };
  const runtimes = { Deno: "postgres", Node: "node:postgres" };
  for (const [runtime, file] of Object.entries(runtimes)) {
    for (const callers of [1, 16, 1000]) {
      const title = `SELECT 1 on ${runtime}, ${whole(callers)} at a time`;
      await race(title, file, field, [server.url, callers], {
        heats: 3,
        rounds: 7,
      });
    }
  }
}

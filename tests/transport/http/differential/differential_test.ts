// Set FETCH_SEED and FETCH_CALLS to try other generated calls, or more.
import { assert, assertEquals } from "@std/assert";
import { launch } from "../../../runtimes/launch.ts";
import type { Difference } from "./observe.ts";

const PAGE = new URL("../../../../docs/fetch.md", import.meta.url);
const RUNTIMES = ["Deno", "Node"] as const;

interface Entry {
  /** The name of a case or, in brackets, of a fact that may differ in any case. */
  key: string;
  runtime: string;
  /** Empty for every transport. */
  transport: string;
  /** If only some versions of the runtime differ, a major version that does. */
  version?: string;
}

/** A row ends in a comment such as `<!-- Node http1: a, b@20; Both: [c] -->`. */
function readList(): Entry[] {
  const comments = Deno.readTextFileSync(PAGE).matchAll(/^\|.*<!--(.*)-->/gm);
  return [...comments].flatMap(([, text]) => text.split(";")).flatMap(
    (group) => {
      const match = /^ *(Deno|Node|Both) ?(\w*): (.+)/.exec(group);
      assert(match, `Cannot read "${group}" in docs/fetch.md`);
      const [, where, transport, keys] = match;
      return (where === "Both" ? RUNTIMES : [where]).flatMap((runtime) =>
        keys.split(",").map((each) => {
          const [key, version] = each.trim().split("@");
          return { key, runtime, transport, version };
        })
      );
    },
  );
}

const explains = ({ key }: Entry, difference: Difference) =>
  key === difference.case || key === `[${difference.fact}]`;

for (const runtime of RUNTIMES) {
  Deno.test(`on ${runtime}, we differ from fetch only as the docs say`, async (t) => {
    const { code, stdout, stderr } = await launch(
      runtime,
      "../transport/http/differential/program.ts",
      [Deno.env.get("FETCH_SEED") ?? "1", Deno.env.get("FETCH_CALLS") ?? "100"],
      180_000,
    );
    assertEquals(code, 0, stderr);
    const { major, found }: {
      major: string;
      found: Record<string, Difference[]>;
    } = JSON.parse(stdout);
    const all = readList().filter((entry) => entry.runtime === runtime);
    // A version that the list never names may differ as any that it does.
    const list = all.some(({ version }) => version === major)
      ? all.filter(({ version = major }) => version === major)
      : all;
    for (const { transport } of list) {
      assert(transport === "" || transport in found, `No ${transport} ran`);
    }

    for (const [name, differences] of Object.entries(found)) {
      await t.step(name, () => {
        const entries = list.filter(({ transport }) =>
          transport === "" || transport === name ||
          (name === "http2" && transport === "http1")
        );
        const problems = [
          ...differences
            .filter((each) => !entries.some((entry) => explains(entry, each)))
            .map((each) => `Not listed: ${JSON.stringify(each)}`),
          ...entries
            // What is said of others excuses http2, which is spared some cases.
            .filter(({ transport }) => name !== "http2" || transport === name)
            .filter(({ version = major }) => version === major)
            .filter((entry) => !differences.some((d) => explains(entry, d)))
            .map(({ key }) => `No longer occurs: ${key}`),
        ];
        assert(problems.length === 0, problems.slice(0, 100).join("\n"));
      });
    }
  });
}

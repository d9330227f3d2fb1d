import { type Edge, type EdgeOptions, edgeTests } from "./rig.ts";
import { startUpstream, type Upstream } from "./upstream.ts";
import type { actions } from "./workers/http1.ts";

export type Http1Edge = Edge<typeof actions>;

const edgeTest = edgeTests<typeof actions>({
  entry: new URL("workers/http1.ts", import.meta.url),
  durableObjects: { SHARED: "Shared" },
});

/** Runs `body` on each build, with an upstream of its own. */
export function test(
  name: string,
  body: (edge: Http1Edge, up: Upstream) => Promise<void>,
  options?: Partial<EdgeOptions>,
) {
  edgeTest(`Worker http1: ${name}`, async (edge) => {
    await using upstream = await startUpstream();
    await body(edge, upstream);
  }, options);
}

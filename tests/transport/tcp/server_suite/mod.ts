import { closing } from "./closing.ts";
import type { Adapter, Test } from "./rig.ts";
import { secure } from "./secure.ts";
import { serving } from "./serving.ts";

/** What `serveTcp` must do on every runtime. */
export function serveSuite(runtime: string, adapter: Adapter): void {
  const test: Test = (name, body) =>
    Deno.test(`serveTcp on ${runtime} ${name}`, body);
  for (const part of [serving, closing, secure]) part(test, adapter);
}

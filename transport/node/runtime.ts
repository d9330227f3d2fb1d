// Three runtimes have these modules. A global `Deno` may be only a shim's.
import process from "node:process";

export const IS_DENO = "deno" in process.versions;
export const IS_NODE = !IS_DENO && !("bun" in process.versions);

import { assert, assertEquals } from "@std/assert";

/** Source text, by its path from the root. */
type Tree = Record<string, string>;

const ROOT = new URL("../", import.meta.url);
const MAX_FILES_IN_FOLDER = 20;
const WORKERD = "internal/workerd/";

const POOL = ["pool/", "internal/"];
const NET = ["transport/net/", "transport/codec/", ...POOL];
const CHANNEL = ["transport/channel/", ...NET];
const PORTABLE = [
  "transport/http/",
  "transport/tcp/",
  "transport/udp/",
  "transport/web_socket/",
  ...CHANNEL,
];
/** Each runtime's folder, and the built-in modules that it may import. */
const RUNTIMES: Record<string, string> = {
  "transport/deno/": "node:",
  "transport/node/": "node:",
  "transport/cloudflare/": "cloudflare:",
};
/** The layers that may import built-in modules. A driver needs Node's anyway. */
const BUILT_INS: Record<string, string> = {
  ...RUNTIMES,
  "transport/mysql2/": "node:",
  "transport/pg/": "node:",
};
/** What each layer may import, besides itself. */
const LAYERS: Record<string, string[]> = {
  "internal/": [],
  "pool/": POOL,
  "transport/codec/": POOL,
  "transport/net/": NET,
  "transport/channel/": NET,
  "transport/sql/": POOL,
  "transport/mysql2/": ["transport/sql/", ...POOL],
  "transport/pg/": ["transport/sql/", ...POOL],
  "transport/http/": NET,
  "transport/tcp/": CHANNEL,
  "transport/udp/": CHANNEL,
  "transport/web_socket/": CHANNEL,
  "transport/cloudflare/": PORTABLE,
  "transport/node/": PORTABLE,
  // Deno has Node's modules too, and some things only through them.
  "transport/deno/": ["transport/node/", ...PORTABLE],
  "otel/": PORTABLE,
  "mod.ts": PORTABLE,
};
const RUNTIME_API =
  /(?<![\w.#])(Deno|Bun|process|Buffer|require|setImmediate)\b|globalThis\W+(Deno|Bun|process)\b/;

function codeOf(source: string): string {
  return source.replace(/\/\*[^]*?\*\/|(?<!:)\/\/.*/g, "");
}

/** Paths from the root, type imports included. Other specifiers stay as they are. */
function importsOf(path: string, source: string): string[] {
  // A message may say `from "name"` too, and then its own quote follows.
  const specifiers = /\b(?:from|import)\s*\(?\s*["'`]([^"'`\s]+)["'`](?!['`])/g;
  return [...codeOf(source).matchAll(specifiers)].map(([, specifier]) =>
    /^\.\.?\//.test(specifier)
      ? new URL(specifier, new URL(path, ROOT)).href.replace(ROOT.href, "")
      : `bare ${specifier}`
  );
}

function mayImport(path: string, layer: string, target: string): boolean {
  if (layer in BUILT_INS && target.startsWith(`bare ${BUILT_INS[layer]}`)) {
    return true;
  }
  if (target.startsWith(WORKERD) && !path.startsWith(WORKERD)) {
    return target === `${WORKERD}mod.ts`;
  }
  // The core knows neither of the pools that are made of pools.
  if (/^pool\/(keyed|balanced)\//.test(target) && layer === "pool/") {
    return /^pool\/(mod\.ts|balanced\/)/.test(path) ||
      (path.startsWith("pool/keyed/") && target.startsWith("pool/keyed/"));
  }
  return [layer, ...LAYERS[layer]].some((each) => target.startsWith(each));
}

function faultsIn(path: string, source: string): string[] {
  const layer = Object.keys(LAYERS).find((each) => path.startsWith(each));
  if (!layer) return ["is in no layer"];
  const faults = importsOf(path, source)
    .filter((target) => !mayImport(path, layer, target))
    .map((target) => `imports ${target}`);
  const code = codeOf(source);
  const api = RUNTIME_API.exec(code.replace(/"(?:\\.|[^"\n])*"/g, '""'));
  if (api && !(layer in BUILT_INS)) faults.push(`uses ${api[0]}`);
  if (code.includes("WebSocketPair") && !path.startsWith(WORKERD)) {
    faults.push("asks whether it runs on workerd");
  }
  return faults;
}

/** Each circle that `starts` lead to, and all the files that they load. */
function walk(tree: Tree, starts: string[]) {
  const loaded = new Set<string>();
  const circles: string[] = [];
  function visit(path: string, trail: string[]): void {
    if (trail.includes(path)) {
      circles.push([...trail.slice(trail.indexOf(path)), path].join(" -> "));
    }
    if (loaded.has(path)) return;
    loaded.add(path);
    for (const target of new Set(importsOf(path, tree[path] ?? ""))) {
      visit(target, [...trail, path]);
    }
  }
  for (const path of starts) visit(path, []);
  return { circles, loaded: [...loaded] };
}

function circlesIn(tree: Tree): string[] {
  return walk(tree, Object.keys(tree)).circles;
}

function strangersToPool(tree: Tree): string[] {
  return walk(tree, ["pool/mod.ts"]).loaded
    .filter((path) => !POOL.some((each) => path.startsWith(each)));
}

function crowdedFolders(tree: Tree): string[] {
  const folders = Object.keys(tree).map((path) => path.replace(/[^/]*$/, ""));
  return [...new Set(folders)].filter((folder) =>
    folders.filter((each) => each === folder).length > MAX_FILES_IN_FOLDER
  );
}

function filesIn(folder: string): string[] {
  return [...Deno.readDirSync(new URL(folder, ROOT))].flatMap((entry) =>
    entry.isDirectory ? filesIn(`${folder}${entry.name}/`) : folder + entry.name
  );
}

const SOURCE: Tree = Object.fromEntries(
  ["mod.ts", ...["internal/", "otel/", "pool/", "transport/"].flatMap(filesIn)]
    .map((path) => [path, Deno.readTextFileSync(new URL(path, ROOT))]),
);

Deno.test("imports point one way, none is bare, and runtime APIs stay in their folders", () => {
  assert("transport/deno/mod.ts" in SOURCE);
  const faults = Object.entries(SOURCE).flatMap(([path, source]) =>
    faultsIn(path, source).map((fault) => `${path} ${fault}`)
  );
  assertEquals(faults, []);
});

Deno.test("no files import each other in a circle, even for types", () => {
  assertEquals(circlesIn(SOURCE), []);
});

Deno.test("the pool's entry point loads only pool/ and internal/", () => {
  assert(walk(SOURCE, ["pool/mod.ts"]).loaded.includes("internal/timer.ts"));
  assertEquals(strangersToPool(SOURCE), []);
});

Deno.test("no source folder has much over 20 files", () => {
  assertEquals(crowdedFolders(SOURCE), []);
});

Deno.test("each breach of the import rules is seen", () => {
  const breaches = [
    ["pool/a.ts", 'import { a } from "../transport/codec/lines.ts";'],
    ["transport/codec/a.ts", 'export * from "../channel/channel.ts";'],
    ["transport/channel/a.ts", 'await import("../deno/mod.ts");'],
    ["transport/node/a.ts", 'import "../deno/mod.ts";'],
    ["mod.ts", 'export { tcp } from "./transport/deno/mod.ts";'],
    ["transport/deno/a.ts", 'import { delay } from "@std/async";'],
    ["pool/a.ts", 'import net from "node:net";'],
    ["pool/a.ts", "Deno.unrefTimer(1);"],
    ["transport/codec/a.ts", "globalThis.process.exit();"],
    ["mod.ts", 'export * from "./otel/mod.ts";'],
    ["transport/pg/a.ts", 'import type { Client } from "pg";'],
    ["transport/pg/a.ts", 'import "../mysql2/mod.ts";'],
    ["transport/sql/a.ts", 'import "node:events";'],
    ["mod.ts", 'export * from "./transport/pg/mod.ts";'],
    ["transport/a.ts", ""],
    ["internal/a.ts", 'import type { A } from "../pool/lease.ts";'],
    ["pool/a.ts", 'import type { A } from "./keyed/key.ts";'],
    ["transport/codec/a.ts", 'import "../net/socket.ts";'],
    ["transport/net/a.ts", 'import "../channel/channel.ts";'],
    ["transport/http/a.ts", 'import "../channel/channel.ts";'],
    ["transport/channel/a.ts", 'import "../tcp/client.ts";'],
    ["transport/udp/a.ts", 'import "../tcp/client.ts";'],
    ["transport/http/a.ts", 'import "../../otel/api.ts";'],
    ["pool/a.ts", 'import "../internal/workerd/timers.ts";'],
    ["internal/a.ts", 'import "./workerd/timers.ts";'],
    ["transport/cloudflare/a.ts", '"WebSocketPair" in globalThis;'],
  ];
  for (const [path, source] of breaches) {
    assertEquals(faultsIn(path, source).length, 1, `${path}: ${source}`);
  }
});

Deno.test("each breach of the rules for the whole tree is seen", () => {
  const tree = {
    "pool/mod.ts": 'export * from "./a.ts";',
    "pool/a.ts": 'import type { B } from "../transport/b.ts";',
    "transport/b.ts": 'import { a } from "../pool/a.ts";',
  };
  assertEquals(circlesIn(tree), ["pool/a.ts -> transport/b.ts -> pool/a.ts"]);
  assertEquals(strangersToPool(tree), ["transport/b.ts"]);
  const files = Array.from(
    { length: MAX_FILES_IN_FOLDER + 1 },
    (_, i) => [`pool/${i}.ts`, ""],
  );
  assertEquals(crowdedFolders(Object.fromEntries(files)), ["pool/"]);
});

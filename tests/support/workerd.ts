// An example uses this too, so it imports nothing from @std.
import { fileURLToPath } from "node:url";
import { aliasesFor, binary, once, output, version } from "./binaries.ts";

/** The two builds differ in what one request may do to another's objects. */
export const BUILDS = ["workerd", "workerd-old"] as const;
export type Build = typeof BUILDS[number];

const START_MS = 30_000;

/** Bundles as Wrangler does for `nodejs_compat`: Node's modules stay outside. */
const NODE = [
  "--platform=node",
  "--conditions=workerd",
  "--keep-names",
  '--banner:js=import { createRequire as requireFrom } from "node:module";' +
  'const require = requireFrom("/");',
];

export interface WorkerdOptions {
  build: Build;
  /** The Worker's main module. */
  entry: URL;
  /** Text bindings. */
  vars?: Record<string, string>;
  /** Durable Object bindings, and the class of each. */
  durableObjects?: Record<string, string>;
  /** Service bindings, and the main module of each. */
  services?: Record<string, URL>;
  /** The one authority that its TLS trusts, in PEM. */
  caCert?: string;
  /** Turns Node compatibility on, which npm's database drivers need. */
  nodejsCompat?: boolean;
}

export interface Workerd extends AsyncDisposable {
  /** The loopback port that it serves HTTP on. */
  readonly port: number;
  /** Ends the process, and gives all that it logged. Safe to call again. */
  stop(): Promise<string>;
}

/** Bundles a Worker and serves it, by default without Node compatibility. */
export async function startWorkerd(options: WorkerdOptions): Promise<Workerd> {
  const command = await binary(options.build);
  const folder = await Deno.makeTempDir({ prefix: "leasepool-workerd-" });
  try {
    const entries = { ...options.services, main: options.entry };
    for (const [name, entry] of Object.entries(entries)) {
      const code = await bundle(entry, ...options.nodejsCompat ? NODE : []);
      await Deno.writeTextFile(`${folder}/${name}.js`, code);
    }
    await Deno.writeTextFile(`${folder}/config.capnp`, config(options));
    return await serve(command, `${folder}/config.capnp`);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

async function serve(command: string, configPath: string): Promise<Workerd> {
  const child = new Deno.Command(command, {
    // Without --verbose, an uncaught error is not logged.
    args: ["serve", configPath, "--control-fd=1", "--verbose"],
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const listening = Promise.withResolvers<number | undefined>();
  const stderr = new Response(child.stderr).text();
  const stdout = (async () => {
    let text = "";
    for await (
      const part of child.stdout.pipeThrough(new TextDecoderStream())
    ) {
      const port = /"port":(\d+)\D/.exec(text += part)?.[1];
      if (port) listening.resolve(Number(port));
    }
    listening.resolve(undefined);
    return text.replace(/^\{"event":.*\n/gm, "");
  })();

  async function stop(): Promise<string> {
    try {
      // On SIGTERM it would wait for its requests.
      child.kill("SIGKILL");
    } catch {
      // It has ended already.
    }
    await child.status;
    return await stdout + await stderr;
  }

  const timer = setTimeout(() => listening.resolve(undefined), START_MS);
  const port = await listening.promise;
  clearTimeout(timer);
  if (!port) throw new Error(`workerd did not start:\n${await stop()}`);
  return { port, stop, [Symbol.asyncDispose]: async () => void await stop() };
}

function config(options: WorkerdOptions): string {
  const { build, vars = {}, durableObjects = {}, services = {} } = options;
  // The latest date that the build knows is in its version.
  const date = version(build).replace(/1\.(....)(..)(..).*/, "$1-$2-$3");
  // From this date it is the default, and workerd logs a flag that asks for it.
  const nodeFlags = date < "2026-08-04" ? ["nodejs_compat"] : [];
  const flags = options.nodejsCompat
    ? nodeFlags
    : ["no_nodejs_compat", "no_nodejs_compat_v2"];
  const worker = (name: string, rest = "") =>
    `(name = "${name}", worker = (
      modules = [(name = "${name}.js", esModule = embed "${name}.js")],
      compatibilityDate = "${date}",
      compatibilityFlags = ${JSON.stringify(flags)},
      ${rest}))`;
  const bind = (field: string, values: [string, string][]) =>
    values.map(([name, value]) =>
      `(name = "${name}", ${field} = ${JSON.stringify(value)})`
    );
  const bindings = [
    ...bind("text", Object.entries(vars)),
    ...bind("durableObjectNamespace", Object.entries(durableObjects)),
    ...bind("service", Object.keys(services).map((name) => [name, name])),
  ];
  const namespaces = Object.values(durableObjects).map((name) =>
    `(className = "${name}", uniqueKey = "${name}")`
  );
  // Only on request: with these, the old build reads any reset as an end.
  const tls = options.caCert
    ? `, tlsOptions = (trustedCertificates = [${
      JSON.stringify(options.caCert)
    }])`
    : "";
  const all = [
    worker(
      "main",
      `bindings = [${bindings}], durableObjectNamespaces = [${namespaces}],
      durableObjectStorage = (inMemory = void)`,
    ),
    ...Object.keys(services).map((name) => worker(name)),
    `(name = "internet", network = (allow = ["local"]${tls}))`,
  ];
  return `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [${all}],
      sockets = [
        (name = "http", address = "127.0.0.1:0", http = (), service = "main")
      ]);`;
}

/** A Worker as one module. `flags` are more of esbuild's. */
export function bundle(entry: URL, ...flags: string[]): Promise<string> {
  return once(
    [entry.href, ...flags].join(),
    async () =>
      output(await binary("esbuild"), [
        fileURLToPath(entry),
        "--bundle",
        "--format=esm",
        "--target=es2022",
        "--external:cloudflare:*",
        ...await packageAliases(entry),
        ...flags,
      ]),
  );
}

async function packageAliases(entry: URL): Promise<string[]> {
  const imports = (await Deno.readTextFile(entry)).matchAll(/from "(@.+)"/g);
  const aliases = [...imports].map(([, name]) => aliasesFor(name));
  return (await Promise.all(aliases)).flat();
}

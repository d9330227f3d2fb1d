import { existsSync, readdirSync } from "node:fs";
import type { Identity } from "./certificates.ts";
import { freePort, type Program, startProgram } from "./programs.ts";
import { until } from "./time.ts";

const VERSIONS = "/usr/lib/postgresql";

export interface Postgres extends AsyncDisposable {
  readonly url: string;
  /** The folder of its Unix socket. */
  readonly socketFolder: string;
  /** Ends every session and the server, and keeps the data. */
  stop(): Promise<void>;
  /** Stops if need be, and starts on the same port with these settings. */
  restart(settings?: Record<string, number>): Promise<void>;
}

/** Starts a new cluster in a temporary folder, on a free port of 127.0.0.1. */
export async function startPostgres(tls?: Identity): Promise<Postgres> {
  const bin = findPrograms();
  await using cleanup = new AsyncDisposableStack();
  // Not under TMPDIR, which may be closed to the user postgres.
  const folder = await Deno.makeTempDir({ dir: "/tmp", prefix: "leasepool-" });
  cleanup.defer(() => Deno.remove(folder, { recursive: true }));
  const password = crypto.randomUUID();
  await Deno.writeTextFile(`${folder}/password`, password);
  if (tls) {
    await Deno.writeTextFile(`${folder}/cert`, tls.cert);
    await Deno.writeTextFile(`${folder}/key`, tls.key, { mode: 0o600 });
  }

  // PostgreSQL refuses to run as root. Unlike su, setpriv keeps the pid.
  const isRoot = Deno.uid() === 0;
  const asOwner = isRoot
    ? ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"]
    : [];
  if (isRoot) await run("chown", "-R", "postgres:", folder);
  await run(
    ...asOwner,
    `${bin}/initdb`,
    `--pgdata=${folder}/data`,
    `--pwfile=${folder}/password`,
    "--username=test",
    "--auth=scram-sha-256",
    "--no-locale",
    "--no-sync",
  );

  const port = freePort();
  const [command, ...args] = [
    ...asOwner,
    `${bin}/postgres`,
    `-D${folder}/data`,
    `--port=${port}`,
    "--listen_addresses=127.0.0.1",
    `--unix_socket_directories=${folder}`,
    "--fsync=off",
    ...tls
      ? [
        "--ssl=on",
        `--ssl_cert_file=${folder}/cert`,
        `--ssl_key_file=${folder}/key`,
      ]
      : [],
  ];
  let program: Program | undefined;

  async function stop(): Promise<void> {
    // SIGTERM would wait for every client to leave.
    await program?.stop("SIGINT");
  }

  async function restart(settings: Record<string, number> = {}): Promise<void> {
    await stop();
    const flags = Object.entries(settings)
      .map(([name, value]) => `--${name}=${value}`);
    program = await startProgram({
      command,
      args: [...args, ...flags],
      port,
      debianPackage: "postgresql",
    });
    // It listens before it lets anyone in.
    await until(() =>
      run(`${bin}/pg_isready`, "--host=127.0.0.1", `--port=${port}`)
        .then(() => true, () => false)
    );
  }

  cleanup.defer(stop);
  await restart();

  const owned = cleanup.move();
  return {
    url: `postgres://test:${password}@127.0.0.1:${port}/postgres`,
    socketFolder: folder,
    stop,
    restart,
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

/** Debian keeps the server's programs off the PATH. */
function findPrograms(): string {
  const bin = (existsSync(VERSIONS) ? readdirSync(VERSIONS) : [])
    .map((version) => `${VERSIONS}/${version}/bin`)
    .find((folder) => existsSync(`${folder}/initdb`));
  if (bin) return bin;
  throw new Error("Cannot find initdb: install the Debian package postgresql");
}

async function run(...[command, ...args]: string[]): Promise<void> {
  const { success, stderr } = await new Deno.Command(command, { args })
    .output();
  if (success) return;
  throw new Error(`${command} failed:\n${new TextDecoder().decode(stderr)}`);
}

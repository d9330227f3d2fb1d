import { createAuthority } from "./certificates.ts";
import { freePort, type Program, startProgram } from "./programs.ts";

const PACKAGE = "mariadb-server";

export interface Mariadb extends AsyncDisposable {
  /** For mysql2. The user may do anything, with TLS or without. */
  readonly config: {
    host: string;
    port: number;
    user: string;
    password: string;
    database: string;
  };
  /** Ends every session and the server, and keeps the data. */
  stop(): Promise<void>;
  /** Stops if need be, and starts on the same port. */
  restart(): Promise<void>;
}

/** Starts a new server in a temporary folder, on a free port of 127.0.0.1. */
export async function startMariadb(): Promise<Mariadb> {
  await using cleanup = new AsyncDisposableStack();
  // Not under TMPDIR, which may be too long for the path of a socket.
  const folder = await Deno.makeTempDir({ dir: "/tmp", prefix: "leasepool-" });
  cleanup.defer(() => Deno.remove(folder, { recursive: true }));
  const password = crypto.randomUUID();
  const port = freePort();
  await Deno.writeTextFile(
    `${folder}/init.sql`,
    `CREATE DATABASE IF NOT EXISTS test;
    CREATE USER IF NOT EXISTS test@'127.0.0.1' IDENTIFIED BY '${password}';
    GRANT ALL ON *.* TO test@'127.0.0.1' WITH GRANT OPTION;\n`,
  );
  const { cert, key } = await (await createAuthority()).server();
  await Deno.writeTextFile(`${folder}/cert.pem`, cert);
  await Deno.writeTextFile(`${folder}/key.pem`, key);
  const common = [
    "--no-defaults",
    `--datadir=${folder}/data`,
    "--skip-name-resolve",
    "--innodb-log-file-size=4M",
    "--innodb-buffer-pool-size=16M",
    "--innodb-flush-log-at-trx-commit=0",
    ...Deno.uid() === 0 ? ["--user=root"] : [],
  ];
  await install([...common, "--skip-test-db"]);

  let program: Program | undefined;
  const stop = async () => await program?.stop();

  async function restart(): Promise<void> {
    await stop();
    program = await startProgram({
      command: "mariadbd",
      args: [
        ...common,
        `--port=${port}`,
        "--bind-address=127.0.0.1",
        `--socket=${folder}/socket`,
        `--ssl-cert=${folder}/cert.pem`,
        `--ssl-key=${folder}/key.pem`,
        `--init-file=${folder}/init.sql`,
      ],
      port,
      debianPackage: PACKAGE,
    });
  }

  cleanup.defer(stop);
  await restart();

  const owned = cleanup.move();
  return {
    config: {
      host: "127.0.0.1",
      port,
      user: "test",
      password,
      database: "test",
    },
    stop,
    restart,
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

async function install(args: string[]): Promise<void> {
  const command = "mariadb-install-db";
  let output;
  try {
    output = await new Deno.Command(command, { args }).output();
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
    throw new Error(
      `Cannot find ${command}: install the Debian package ${PACKAGE}`,
    );
  }
  if (output.success) return;
  const text = new TextDecoder().decode(output.stderr);
  throw new Error(`${command} failed:\n${text}`);
}

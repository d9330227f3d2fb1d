// The programs that the suite `balance` sends its calls to.
import { fileURLToPath } from "node:url";
import { freePort, startProgram } from "../../tests/support/programs.ts";

export interface Server extends AsyncDisposable {
  readonly origin: string;
}

export async function startBackEnd(delayMs: number): Promise<Server> {
  const port = freePort();
  const script = fileURLToPath(import.meta.resolve("./back_end.ts"));
  const program = await startProgram({
    command: Deno.execPath(),
    args: ["run", "-qA", "--no-config", script, `${port}`, `${delayMs}`],
    port,
    debianPackage: "deno",
  });
  return {
    origin: `http://127.0.0.1:${port}`,
    // A stopped process heeds no other signal.
    [Symbol.asyncDispose]: () => program.stop("SIGKILL"),
  };
}

/** A failed connect goes to another server, and checks keep their default pace. */
export async function startHaproxy(origins: string[]): Promise<Server> {
  const port = freePort();
  const file = await Deno.makeTempFile({ suffix: ".cfg" });
  const servers = origins.map((origin, i) =>
    `server s${i} ${new URL(origin).host} check`
  );
  try {
    await Deno.writeTextFile(
      file,
      `global
        maxconn 2000
      listen service
        mode http
        bind 127.0.0.1:${port}
        balance leastconn
        option redispatch 1
        option httpchk GET /small
        timeout connect 1s
        timeout client 60s
        timeout server 60s
        ${servers.join("\n")}\n`,
    );
    const program = await startProgram({
      command: "haproxy",
      args: ["-db", "-f", file],
      port,
      debianPackage: "haproxy",
    });
    return { ...program, origin: `http://127.0.0.1:${port}` };
  } finally {
    await Deno.remove(file);
  }
}

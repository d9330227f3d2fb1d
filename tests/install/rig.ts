import { cpSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { spawn as spawnProgram } from "../support/binaries.ts";

export const ROOT = fileURLToPath(new URL("../../", import.meta.url));

/** The machine's proxy must not come between a program and its server. */
export const DIRECT = { NO_PROXY: "*", no_proxy: "*", DO_NOT_TRACK: "1" };

const PATIENCE_MS = 300_000;

/** A folder outside the checkout, with a copy of some of `programs/`. */
export function outsideFolder(...programs: string[]) {
  const path = Deno.makeTempDirSync({ prefix: "leasepool-install-" });
  for (const name of programs) {
    cpSync(join(ROOT, "tests/install/programs", name), join(path, name));
  }
  return {
    path,
    [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }),
  };
}

/** Starts a command, and keeps what it prints. */
export function spawn(
  cwd: string,
  [command, ...args]: string[],
  env: Record<string, string> = {},
): Deno.ChildProcess {
  return spawnProgram(command, {
    cwd,
    args,
    env: { NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1", ...env },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  });
}

/** Runs a command to its end, and throws with all it printed if it fails. */
export async function run(
  cwd: string,
  command: string[],
  env?: Record<string, string>,
): Promise<{ stdout: string; stderr: string }> {
  const child = spawn(cwd, command, env);
  const timer = setTimeout(() => child.kill("SIGKILL"), PATIENCE_MS);
  const output = await child.output();
  clearTimeout(timer);
  const [stdout, stderr] = [output.stdout, output.stderr]
    .map((bytes) => new TextDecoder().decode(bytes).trim());
  if (output.success) return { stdout, stderr };
  throw new Error(`${command.join(" ")} failed:\n${stdout}\n${stderr}`);
}

/** Serves HTTP on a loopback port. */
export function serve(handler: Deno.ServeHandler<Deno.NetAddr>) {
  return Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handler);
}

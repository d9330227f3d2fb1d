const ROOT = new URL("../../", import.meta.url);

/** Runs Deno in the project's root, and gives up on it after a minute. */
export function runDeno(...args: string[]) {
  return runDenoFor(60_000, args);
}

/** Runs Deno in the project's root, and gives up on it after `ms`. */
export function runDenoFor(ms: number, args: string[]) {
  return runFor(ms, Deno.execPath(), { args, cwd: ROOT });
}

/** Runs a program for its output, and kills it after `ms`. */
export async function runFor(
  ms: number,
  command: string,
  options: Deno.CommandOptions,
) {
  const child = new Deno.Command(command, {
    ...options,
    env: { NO_COLOR: "1", ...options.env },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const timer = setTimeout(() => child.kill("SIGKILL"), ms);
  const { code, stdout, stderr } = await child.output();
  clearTimeout(timer);
  const text = (bytes: Uint8Array) => new TextDecoder().decode(bytes).trim();
  return { code, stdout: text(stdout), stderr: text(stderr) };
}

/** Runs a module that imports the project's files as `./mod.ts` and so on. */
export function runScript(source: string) {
  return runDeno("eval", "--no-config", source);
}

// Benchmarks use this too, so it imports nothing from @std.

const LOOPBACK = "127.0.0.1";
const START_MS = 20_000;
const STOP_MS = 5_000;
const KEPT_OUTPUT = 4_000;

/**
 * A port below those that systems give out for port 0, so that a server of
 * another test file cannot be given it. It may be in use.
 */
export function lowPort(): number {
  return 20_000 + Math.floor(Math.random() * 12_000);
}

/** A loopback port that nothing listens on at this moment. */
export function freePort(): number {
  for (;;) {
    try {
      using listener = Deno.listen({ hostname: LOOPBACK, port: lowPort() });
      return listener.addr.port;
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    }
  }
}

export interface ProgramOptions {
  command: string;
  /** They must keep it in the foreground, or its pid would not be ours. */
  args: string[];
  /** The loopback TCP port that `args` make it listen on. */
  port: number;
  debianPackage: string;
  env?: Record<string, string>;
  /** For a program that listens on UDP alone. */
  isReady?(): Promise<boolean>;
}

export interface Program extends AsyncDisposable {
  /** Ends the process and waits for that. It is safe to call again. */
  stop(signal?: Deno.Signal): Promise<void>;
  /** Sends a signal, unless the process has ended. */
  kill(signal: Deno.Signal): void;
}

/** Starts an outside program, and waits until it listens. */
export async function startProgram(options: ProgramOptions): Promise<Program> {
  const child = spawn(options);
  const output = Promise.all([tail(child.stdout), tail(child.stderr)]);
  let hasExited = false;
  const exited = child.status.then(() => hasExited = true);

  function kill(signal: Deno.Signal): void {
    try {
      child.kill(signal);
    } catch {
      // It has ended already.
    }
  }

  async function stop(signal: Deno.Signal = "SIGTERM"): Promise<void> {
    kill(signal);
    const timer = setTimeout(() => kill("SIGKILL"), STOP_MS);
    await Promise.all([exited, output]);
    clearTimeout(timer);
  }

  const deadline = performance.now() + START_MS;
  const { isReady = () => isListening(options.port) } = options;
  while (!await isReady() || hasExited) {
    if (hasExited || performance.now() > deadline) {
      await stop();
      throw new Error(
        `${options.command} did not listen on port ${options.port}:\n` +
          (await output).join(""),
      );
    }
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
  return { stop, kill, [Symbol.asyncDispose]: () => stop() };
}

function spawn(options: ProgramOptions): Deno.ChildProcess {
  const { command, args, env, debianPackage } = options;
  // Debian puts some servers in /usr/sbin, which only root has on its PATH.
  for (const path of [command, `/usr/sbin/${command}`]) {
    try {
      return new Deno.Command(path, {
        args,
        env,
        stdin: "null",
        stdout: "piped",
        stderr: "piped",
      }).spawn();
    } catch (error) {
      if (!(error instanceof Deno.errors.NotFound)) throw error;
    }
  }
  throw new Error(
    `Cannot find ${command}: install the Debian package ${debianPackage}`,
  );
}

/** Reads to the end, since a full pipe would block the program. */
async function tail(stream: ReadableStream<Uint8Array>): Promise<string> {
  const decoder = new TextDecoder();
  let text = "";
  for await (const bytes of stream) {
    text = (text + decoder.decode(bytes, { stream: true })).slice(-KEPT_OUTPUT);
  }
  return text;
}

async function isListening(port: number): Promise<boolean> {
  try {
    (await Deno.connect({ hostname: LOOPBACK, port })).close();
    return true;
  } catch (error) {
    if (error instanceof Deno.errors.ConnectionRefused) return false;
    throw error;
  }
}

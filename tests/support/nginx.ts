// Benchmarks use this too, so it imports nothing from @std.
import { freePort, startProgram } from "./programs.ts";

export interface NginxServer {
  /** Parameters of `listen`, such as `"ssl http2"`; `"http2"` alone is h2c. */
  listen?: string;
  /** Directives of the `server` block. They name `files` by relative paths. */
  directives?: string;
}

export interface NginxOptions<Name extends string> {
  /** What to serve, by name. A number makes a sparse file of so many bytes. */
  files?: Record<string, string | Uint8Array | number>;
  /** Directives of the `http` block, which all servers inherit. */
  directives?: string;
  /** Directives of every `server` block, which override those of `http`. */
  serverDirectives?: string;
  /** More servers than the plain one, each on a port of its own. */
  servers?: Record<Name, NginxServer>;
  /** Runs a master and one worker, which `reload` needs. It logs to `error.log`. */
  hasMaster?: boolean;
}

/** The counts of `stub_status`, without the connections that asked for them. */
export interface NginxStatus {
  /** Connections that are open, idle ones included. */
  active: number;
  /** Connections since the start. */
  accepted: number;
  /** Requests since the start. */
  requests: number;
}

export interface Nginx<Name extends string = never> extends AsyncDisposable {
  /** The plain HTTP/1.1 server, such as `"http://127.0.0.1:8080"`. */
  readonly origin: string;
  readonly port: number;
  /** A Unix socket of the plain server. */
  readonly socketPath: string;
  /** The origin of each of `servers`. */
  readonly origins: Record<Name, string>;
  status(): Promise<NginxStatus>;
  /** A file of its folder, such as a log. */
  read(name: string): Promise<string>;
  /** Asks the master to replace its worker, and does not wait for that. */
  reload(): void;
  /** Stops the server with `signal`, awaits `meanwhile`, and starts it again. */
  restart(signal: Deno.Signal, meanwhile: () => Promise<void>): Promise<void>;
  /** Ends the server and removes its folder. It is safe to call again. */
  stop(): Promise<void>;
}

/**
 * Starts an nginx on free ports of 127.0.0.1. Besides `files`, each server
 * answers `/small` with "ok" from memory, and `/status` with `stub_status`.
 */
export async function startNginx<Name extends string = never>(
  options: NginxOptions<Name> = {},
): Promise<Nginx<Name>> {
  const named = Object.entries<NginxServer>(options.servers ?? {});
  const [port, ...ports] = freePorts(1 + named.length);
  const folder = await Deno.makeTempDir({ prefix: "nginx-" });
  const socketPath = `${folder}/nginx.sock`;
  const shared = options.serverDirectives ?? "";
  const servers = [
    ...named.map(([, server], i) => serverBlock(ports[i], server, shared)),
    serverBlock(port, { directives: `listen "unix:${socketPath}";` }, shared),
  ];
  try {
    await writeFiles(folder, {
      ...options.files,
      "nginx.conf": config(
        [options.directives ?? "", ...servers].join("\n"),
        options.hasMaster ?? false,
      ),
    });
    const start = () =>
      startProgram({
        command: "nginx",
        args: ["-p", folder, "-c", "nginx.conf"],
        port,
        debianPackage: "nginx-light",
      });
    let program = await start();
    let stopping: Promise<void> | undefined;
    const stop = () =>
      stopping ??= program.stop()
        .then(() => Deno.remove(folder, { recursive: true }));
    return {
      origin: originOf(port, {}),
      port,
      socketPath,
      origins: Object.fromEntries(
        named.map(([name, server], i) => [name, originOf(ports[i], server)]),
      ) as Record<Name, string>,
      status: await statusReader(port).catch(async (error) => {
        await program.stop();
        throw error;
      }),
      read: (name) => Deno.readTextFile(`${folder}/${name}`),
      reload() {
        if (!options.hasMaster) throw new Error("A reload needs hasMaster");
        program.kill("SIGHUP");
      },
      async restart(signal, meanwhile) {
        await program.stop(signal);
        await Deno.remove(socketPath).catch(() => {});
        await meanwhile();
        program = await start();
      },
      stop,
      [Symbol.asyncDispose]: stop,
    };
  } catch (error) {
    await Deno.remove(folder, { recursive: true });
    throw error;
  }
}

function freePorts(count: number): number[] {
  const ports = new Set<number>();
  while (ports.size < count) ports.add(freePort());
  return [...ports];
}

function originOf(port: number, { listen = "" }: NginxServer): string {
  return `${/\bssl\b/.test(listen) ? "https" : "http"}://127.0.0.1:${port}`;
}

async function writeFiles(
  folder: string,
  files: Record<string, string | Uint8Array | number>,
): Promise<void> {
  for (const [name, content] of Object.entries(files)) {
    const path = `${folder}/${name}`;
    if (content instanceof Uint8Array) await Deno.writeFile(path, content);
    else if (typeof content === "string") {
      await Deno.writeTextFile(path, content);
    } else {
      using file = await Deno.create(path);
      await file.truncate(content);
    }
  }
}

function config(http: string, hasMaster: boolean): string {
  // Root's worker would run as nobody, who cannot read the folder.
  const user = hasMaster && Deno.uid() === 0 ? "user root;" : "";
  // Without a master, nginx stays the user who started it, root or not, and a
  // kill leaves no worker behind. The built-in temp paths are root's alone.
  return `
    daemon off;
    master_process ${hasMaster ? "on" : "off"};
    ${user}
    ${hasMaster ? "error_log error.log notice;" : ""}
    pid nginx.pid;
    error_log stderr;
    events { worker_connections 8192; }
    http {
      client_body_temp_path temp;
      fastcgi_temp_path temp;
      proxy_temp_path temp;
      scgi_temp_path temp;
      uwsgi_temp_path temp;
      access_log off;
      root .;
      sendfile on;
      keepalive_requests 1000000000;
      ${http}
    }`;
}

function serverBlock(
  port: number,
  server: NginxServer,
  shared: string,
): string {
  return `
    server {
      listen 127.0.0.1:${port} backlog=4096 ${server.listen ?? ""};
      location = /small { return 200 "ok"; }
      location = /status { stub_status; }
      ${shared}
      ${server.directives ?? ""}
    }`;
}

/** Counts from now, so that the probe for the start is left out. */
async function statusReader(port: number): Promise<() => Promise<NginxStatus>> {
  const start = await readStatus(port);
  let reads = 0;
  let last: Promise<unknown> = Promise.resolve();
  async function read(): Promise<NginxStatus> {
    const { active, accepted, requests } = await readStatus(port);
    reads++;
    return {
      active: active - 1,
      accepted: accepted - start.accepted - reads,
      requests: requests - start.requests - reads,
    };
  }
  // One at a time, or they would count each other.
  return () => last = last.then(read, read);
}

/** On a bare socket, since `fetch` would keep its connection open. */
async function readStatus(port: number): Promise<NginxStatus> {
  const conn = await Deno.connect({ hostname: "127.0.0.1", port });
  await conn.write(new TextEncoder().encode("GET /status HTTP/1.0\r\n\r\n"));
  const text = await new Response(conn.readable).text();
  const counts = /Active connections: (\d+)\D+(\d+) \d+ (\d+)/.exec(text);
  if (!counts) throw new Error(`nginx gave no status:\n${text}`);
  const [active, accepted, requests] = counts.slice(1).map(Number);
  return { active, accepted, requests };
}

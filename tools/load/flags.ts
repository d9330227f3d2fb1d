// The command line's grammar. What the values mean is in plan.ts.

export const HELP = `Usage: leasepool-load [flags] URL...

Puts servers under load. A URL is http, https, tcp, tls, udp, ws or wss.
Each URL gets a pool of its own, and every number below is per URL.

  -c, --connections N  The most sockets open at once (default 10)
      --callers N      Requests under way at once (default: --connections,
                       times --streams); with more, some wait for the pool
  -n, --requests N     Stop after exactly this many requests
  -d, --duration TIME  Stop after this long (default 10s, unless -n is given)
  -r, --rate N         Start N requests a second over all connections, and count
                       latency from when each was due (default: no limit)
  -t, --timeout TIME   The limit for one whole request (default 10s);
                       not threads, as in wrk: this tool has one
      --http2          Speak only HTTP/2, for http and https (default HTTP/1.1)
      --streams N      With --http2, requests at once on a socket (default 1)
  -m, --method NAME    For http and https (default GET, or POST with --body)
  -H, --header 'K: V'  For http, https, ws and wss; may be repeated
  -b, --body TEXT      Or @FILE, sent byte for byte; @@ is a literal @.
                       Required for tcp, tls, udp, ws and wss
      --codec NAME     How those five frame a message: raw (default), lines,
                       or length-prefixed[:1|2|3|4|8|varint], as in
                       length-prefixed:2 or, low byte first, length-prefixed:4le
      --ca @FILE       PEM certificates to trust, for https, tls and wss
  -j, --json           Print the report as JSON
  -h, --help           Print this

TIME is such as 500ms, 30s, 1m30s or 1h; a bare number is seconds.
N may end in k or M. As in other tools, -a is -n, -z is -d, -q and -R are -r.
A rate is over all connections, and not for each as in hey and autocannon.
A reply succeeds unless its HTTP status is 400 or more.
Exit code: 0, or 1 if nothing succeeded, 2 for bad usage, 130 after Ctrl-C.`;

const SHORT_FORMS = {
  connections: "c",
  callers: "",
  requests: "na",
  duration: "dz",
  rate: "rqR",
  timeout: "t",
  http2: "",
  streams: "",
  method: "m",
  header: "H",
  body: "b",
  codec: "",
  ca: "",
  json: "j",
  help: "h",
};
export type Flag = keyof typeof SHORT_FORMS;
const FLAGS = Object.keys(SHORT_FORMS) as Flag[];
/** The flags that take no value. */
const SWITCHES: Flag[] = ["http2", "json", "help"];

/** Flags of wrk, oha and autocannon: those that change nothing, and the rest. */
const IDLE_FLAGS = ["--latency", "--no-tui"];
const HINTS: [names: string[], hint: string][] = [
  [["--amount"], "write --requests"],
  [["-w", "--workers", "--threads"], "this tool has one thread"],
  [
    ["-p", "--pipelining"],
    "a connection carries one request at a time, unless --http2 has --streams",
  ],
  [["-k", "--insecure"], "a certificate is always checked; see --ca"],
  [["-D", "-i", "--input"], "write --body @FILE"],
  [["-T"], "write --timeout, or -H 'Content-Type: ...'"],
];

/** `url` is the other arguments, and `note` is what to warn the user of. */
type Key = Flag | "url" | "note";
/** The values of each flag that was given. */
export type Flags = ReadonlyMap<Key, readonly string[]>;

/** A fault of the command line. Its message holds no secret. */
export class UsageError extends Error {}

/** Only a plain word is quoted: a URL or header may be in the wrong place. */
export function badValue(flag: Flag, value: string, rule: string): UsageError {
  const shown = /^[\w.,+-]{0,20}$/.test(value) ? ` "${value}"` : "";
  return new UsageError(`Cannot use --${flag}${shown}: ${rule}`);
}

export function readFlags(args: readonly string[]): Flags {
  const flags = new Map<Key, string[]>();
  const add = (name: Key, value: string) =>
    flags.set(name, [...flags.get(name) ?? [], value]);
  const rest = [...args];
  for (let arg; (arg = rest.shift()) !== undefined;) {
    // Task runners pass it on, and no URL starts with a dash.
    if (arg === "--") continue;
    if (IDLE_FLAGS.includes(arg)) continue;
    if (!arg.startsWith("-")) {
      add("url", arg);
      continue;
    }
    const [flag, attached] = splitFlag(arg);
    if (SWITCHES.includes(flag)) {
      if (attached !== undefined) {
        throw new UsageError(`Cannot use --${flag}: it takes no value`);
      }
      add(flag, "");
      continue;
    }
    const value = attached ?? rest.shift();
    if (value === undefined || attached === undefined && isFlag(value)) {
      throw new UsageError(`Cannot use --${flag}: it needs a value`);
    }
    if (flag !== "header" && flags.has(flag)) {
      const short = SHORT_FORMS[flag][0];
      const note = short ? `; -${short} is the same flag` : "";
      throw new UsageError(`Cannot use --${flag} twice${note}`);
    }
    // It is valid, and means something else in wrk.
    if (arg.startsWith("-t") && /^\d+$/.test(value)) {
      add("note", `Note: -t ${value} is a time-out in seconds, not threads`);
    }
    add(flag, value);
  }
  return flags;
}

/** Takes `--name`, `--name=value`, `-n`, `-nvalue` and `-n=value`. */
function splitFlag(arg: string): [Flag, string | undefined] {
  const [, name, attached] = /^(--[\w-]*|-.?)(.+)?$/su.exec(arg)!;
  const flag = findFlag(name);
  if (!flag || name.startsWith("--") && attached && attached[0] !== "=") {
    const why = HINTS.find(([names]) => names.includes(name))?.[1] ??
      "no such flag; see --help";
    throw new UsageError(`Cannot use ${name}: ${why}`);
  }
  return [flag, attached?.replace(/^=/, "")];
}

function findFlag(name: string): Flag | undefined {
  return FLAGS.find((flag) =>
    name === `--${flag}` ||
    [...SHORT_FORMS[flag]].some((letter) => name === `-${letter}`)
  );
}

function isFlag(arg: string): boolean {
  return findFlag(arg.split("=")[0]) !== undefined;
}

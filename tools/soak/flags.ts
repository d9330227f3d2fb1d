import { parseArgs } from "node:util";
import { type Size, sizeOf } from "./size.ts";

export const HELP = `Usage: deno task soak [flags]

  --seconds N     Keep calling for at least this long (10)
  --operations N  and for at least this many calls (5000)
  --scale N       Multiplies each lane's 16 callers and cap of 8 (1)
  --trouble-ms N  How long each long outage and burst lasts (3000 x scale)
  --seed N        Seeds the faults, aborts and sizes (1)
  --lanes A,B     Runs only these lanes
  --databases     Adds lanes for pg and mysql2, on real servers
  --help`;

/** Beyond it, a cap would near the 1,024 connections that a server takes. */
const MAX_SCALE = 50;

export interface Flags {
  readonly seconds: number;
  readonly operations: number;
  readonly size: Size;
  /** The names of the lanes to run, if not all. */
  readonly lanes: readonly string[] | undefined;
  readonly troubleMs: number;
  readonly seed: number;
  readonly databases: boolean;
  readonly help: boolean;
}

/** @throws {TypeError} If a flag is bad or unknown. */
export function readFlags(args: string[]): Flags {
  const { values } = parseArgs({
    args,
    options: {
      seconds: { type: "string", default: "10" },
      operations: { type: "string", default: "5000" },
      scale: { type: "string", default: "1" },
      "trouble-ms": { type: "string" },
      seed: { type: "string", default: "1" },
      lanes: { type: "string" },
      databases: { type: "boolean", default: false },
      help: { type: "boolean", default: false },
    },
  });
  function whole(
    name: Exclude<keyof typeof values, "help" | "lanes" | "databases">,
  ): number {
    if (/^\d{1,15}$/.test(values[name] ?? "")) return Number(values[name]);
    throw new TypeError(
      `Cannot soak: --${name} must be a whole number, not "${values[name]}"`,
    );
  }
  const scale = whole("scale");
  if (scale < 1 || scale > MAX_SCALE) {
    throw new TypeError(
      `Cannot soak: --scale must be from 1 to ${MAX_SCALE}, not ${scale}`,
    );
  }
  // A drill must outlast the time-outs, which grow with the scale.
  values["trouble-ms"] ??= `${3000 * scale}`;
  return {
    size: sizeOf(scale),
    lanes: values.lanes?.split(","),
    seconds: whole("seconds"),
    operations: whole("operations"),
    troubleMs: whole("trouble-ms"),
    seed: whole("seed"),
    databases: values.databases,
    help: values.help,
  };
}

import { parseArgs } from "node:util";

export const HELP = `Usage: deno task soak [flags]

  --seconds N     Keep calling for at least this long (10)
  --operations N  and for at least this many calls (5000)
  --trouble-ms N  How long each long outage and burst lasts (3000)
  --seed N        Seeds the faults, aborts and sizes (1)
  --help`;

export interface Flags {
  readonly seconds: number;
  readonly operations: number;
  readonly troubleMs: number;
  readonly seed: number;
  readonly help: boolean;
}

/** @throws {TypeError} If a flag is bad or unknown. */
export function readFlags(args: string[]): Flags {
  const { values } = parseArgs({
    args,
    options: {
      seconds: { type: "string", default: "10" },
      operations: { type: "string", default: "5000" },
      "trouble-ms": { type: "string", default: "3000" },
      seed: { type: "string", default: "1" },
      help: { type: "boolean", default: false },
    },
  });
  function whole(name: Exclude<keyof typeof values, "help">): number {
    if (/^\d{1,15}$/.test(values[name])) return Number(values[name]);
    throw new TypeError(
      `Cannot soak: --${name} must be a whole number, not "${values[name]}"`,
    );
  }
  return {
    seconds: whole("seconds"),
    operations: whole("operations"),
    troubleMs: whole("trouble-ms"),
    seed: whole("seed"),
    help: values.help,
  };
}
